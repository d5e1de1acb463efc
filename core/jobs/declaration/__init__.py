"""How a job is declared, once, for Python, the command line and Processing. help/project/architecture.md shows how.

A job's module is called job.py or ends in _job.py. It is imported when the plugin loads, with numpy alone, so its
body imports whatever needs GDAL or scipy.
"""

from .call import Call
from .declared import Declaration, Figure
from .docstrings import python_function
from .file_call import File, FileCall, run_on_files
from .parameters import Kind, Parameter

__all__ = [
    "Call",
    "Declaration",
    "Figure",
    "File",
    "FileCall",
    "Kind",
    "Parameter",
    "python_function",
    "run_on_files",
]
