"""What both ends compute alike: the face model, its animation, view banks and the renderer."""
