import posixpath
import re

from rooftrace.tools.manual import manual_files


def test_every_link_of_the_manual_leads_somewhere():
    files = manual_files()
    pages = {name: content.decode() for name, content in files.items() if name.endswith(".html")}
    links = [(name, link) for name, page in pages.items() for link in re.findall(r'(?:href|src)="([^":]+)"', page)]
    broken = []
    for name, link in links:
        path, _, anchor = link.partition("#")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), path)) if path else name
        if target not in files or (anchor and f'id="{anchor}"' not in pages[target]):
            broken.append(f"{name}: {link}")
    assert len(links) > 100
    assert not broken


def test_every_picture_is_shown_and_has_a_credit_under_it():
    files = manual_files()
    pages = "".join(content.decode() for name, content in files.items() if name.endswith(".html"))
    pictures = [name for name in files if name.startswith("pictures/")]
    assert len(pictures) >= 8
    for name in pictures:
        captions = re.findall(rf'src="[./]*{name}"></p>\s*<p>(.*?)</p>', pages, re.DOTALL)
        assert captions, name
        assert all(re.search(r"CC\sBY\s4|Etalab|generated", caption) for caption in captions), name
