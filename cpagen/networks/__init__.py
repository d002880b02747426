"""Neural networks from ONNX files, as functions that run on floats and can be traced."""
