"""What the code needs of its process: packages, translations, compilation and limits."""

import os

# onnxruntime reads this as it is imported, and otherwise writes a device id and queues a telemetry event. Every process
# that runs any of the core passes here first, a cluster's workers too, and child processes inherit it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
