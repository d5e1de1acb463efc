"""ONNX files without the onnx package: reading, extending, and running them in numpy."""
