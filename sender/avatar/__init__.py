"""Making an avatar from pictures, training its muscles, and sending it in the place of a camera."""
