"""Render help/ as the web pages that the plugin's zip carries, into build/help."""

from __future__ import annotations

import html
import re
import shutil
from pathlib import Path

from .markup import to_html

CHECKOUT = Path(__file__).resolve().parents[1]
_PICTURES = (".png", ".jpg", ".svg")
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; }}
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 1.5rem auto; padding: 0 1rem; }}
table {{ border-collapse: collapse; display: block; overflow-x: auto; }}
th, td {{ border: 1px solid #8886; padding: .25rem .6rem; text-align: left; vertical-align: top; }}
pre {{ background: #8882; padding: .7rem; overflow-x: auto; }}
img {{ max-width: 100%; }}
</style>
<nav><a href="{index}">Rooftrace manual</a></nav>
{body}
</html>
"""


def web_page(text: str, *, depth: int = 0) -> str:
    body = to_html(text)
    body = re.sub(r'(href="[\w./-]+)\.md(?=["#])', r"\1.html", body)
    return _PAGE.format(
        title=html.escape(text.partition("\n")[0].lstrip("# ").replace("`", "")),
        body=body,
        index="../" * depth + "index.html",
    )


def manual_files(source: Path = CHECKOUT / "help") -> dict[str, bytes]:
    """The pages and their pictures, by path within the manual."""
    files = {}
    for page in source.rglob("*.md"):
        name = page.relative_to(source).with_suffix(".html")
        files[name.as_posix()] = web_page(page.read_text("utf-8"), depth=len(name.parts) - 1).encode()
    pictures = (path for path in source.rglob("*") if path.suffix in _PICTURES)
    return {**files, **{path.relative_to(source).as_posix(): path.read_bytes() for path in pictures}}


def main() -> None:
    folder = CHECKOUT / "build" / "help"
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in manual_files().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    print(f"Manual: {folder / 'index.html'}")


if __name__ == "__main__":
    main()
