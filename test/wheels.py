"""Tiny wheels, so that pip can be tested without a network."""

import zipfile


def write_wheel(folder, distribution, module, version, requires=(), source=""):
    folder.mkdir(exist_ok=True)
    stem = f"{distribution.replace('-', '_')}-{version}"
    needs = "".join(f"Requires-Dist: {each}\n" for each in requires)
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{module}/__init__.py", f"__version__ = '{version}'\n{source}")
        metadata = f"Metadata-Version: 2.1\nName: {distribution}\nVersion: {version}\n{needs}"
        wheel.writestr(f"{stem}.dist-info/METADATA", metadata)
        wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{stem}.dist-info/RECORD", "")


def write_stand_ins(folder):
    """OpenCV, numba and onnxruntime, with just what Check setup tries of them."""
    write_wheel(
        folder,
        "opencv-python-headless",
        "cv2",
        "4.11.0",
        ["numpy"],
        "connectedComponents = getNumThreads = setNumThreads = lambda *_: 1",
    )
    write_wheel(folder, "numba", "numba", "0.60.0", ["numpy"], "njit = lambda function: function")
    write_wheel(folder, "onnxruntime", "onnxruntime", "1.20.0")
    return folder
