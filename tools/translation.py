"""Bring i18n/rooftrace_<locale>.ts up to date with the plugin's text, keeping what is translated, and compile it."""

from __future__ import annotations

import argparse
import ast
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qgis.PyQt.QtCore import QCoreApplication, QTranslator

from ..core.jobs.assessment.measures import MEASURES
from ..plugin import CONTEXT, TRANSLATIONS
from .headless import headless_qgis, toolbox
from .package import shipped_sources


class _Listener(QTranslator):
    """Labels reach `tr` from class attributes and the core's settings, where Qt's own tools do not look."""

    def __init__(self) -> None:
        super().__init__()
        self.heard: set[str] = set()

    def translate(self, context: str, text: str, *_details: Any) -> None:
        if context == CONTEXT:
            self.heard.add(text)


def _declared() -> set[str]:
    listener = _Listener()
    QCoreApplication.installTranslator(listener)
    try:
        for listed in toolbox():
            algorithm = listed.create()
            for ask in ("displayName", "group", "tags", "shortDescription", "shortHelpString"):
                getattr(algorithm, ask)()
    finally:
        QCoreApplication.removeTranslator(listener)
    return listener.heard


def _marked() -> Iterator[str]:
    """The literals given to `tr` and `translatable`."""
    for path in shipped_sources():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("tr", "translatable"):
                yield from (str(text.value) for text in node.args if isinstance(text, ast.Constant))


def source_texts() -> list[str]:
    """Needs the plugin to be loaded."""
    measures = (text for measure in MEASURES.values() for text in (measure.label, measure.meaning))
    return sorted({*_declared(), *_marked(), *measures} - {""})


def update(path: Path, locale: str, texts: Iterable[str]) -> None:
    messages = ElementTree.parse(path).iter("message") if path.exists() else ()  # noqa: S314 (the translator's own)
    earlier = {message.findtext("source"): message for message in messages}
    root = ElementTree.Element("TS", version="2.1", language=locale)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = CONTEXT
    for text in texts:
        if text not in earlier:
            earlier[text] = ElementTree.Element("message")
            ElementTree.SubElement(earlier[text], "source").text = text
            ElementTree.SubElement(earlier[text], "translation", type="unfinished")
        context.append(earlier[text])
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def compile_translation(path: Path) -> bool:
    """Whether Qt's lrelease was there to write the .qm file."""
    return bool(shutil.which("lrelease")) and subprocess.run(["lrelease", str(path)], check=False).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("locale", help="such as de or pt_BR")
    locale = parser.parse_args().locale
    path = TRANSLATIONS / f"rooftrace_{locale}.ts"
    with headless_qgis():
        update(path, locale, source_texts())
    if not compile_translation(path):
        sys.exit(f"{path} is up to date, but lrelease did not compile it. Install qttools5-dev-tools.")


if __name__ == "__main__":
    main()
