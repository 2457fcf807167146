from protocol.jit import kernel as kernel
