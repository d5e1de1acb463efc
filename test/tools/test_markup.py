import re

import pytest

from rooftrace.tools.manual import manual_files
from rooftrace.tools.markup import to_html


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("## The `a_b` (m²)", '<h2 id="the-a_b-m2">The <code>a_b</code> (m²)</h2>'),
        ("# A\n# A", '<h1 id="a">A</h1><h1 id="a-1">A</h1>'),
        ("**a > b** & *c*, 2 * 3 * 4", "<p><strong>a &gt; b</strong> &amp; <em>c</em>, 2 * 3 * 4</p>"),
        ("`**<id>**` \\* <id><br>", "<p><code>**&lt;id&gt;**</code> * &lt;id&gt;<br></p>"),
        ("[`a`](b.md#c) ![d](e.png)", '<p><a href="b.md#c"><code>a</code></a> <img alt="d" src="e.png"></p>'),
        ("```sh\n# a <b>\n```", "<pre><code># a &lt;b&gt;</code></pre>"),
        (
            "| a | b |\n|--|:-:|\n| `c\\|d` | |",
            "<table><tr><th>a</th><th>b</th></tr><tr><td><code>c|d</code></td><td></td></tr></table>",
        ),
        ("a\n- b\n  c\n  - d\n- e\n\nf", "<p>a</p><ul><li>bc<ul><li>d</li></ul></li><li>e</li></ul><p>f</p>"),
        ("2. a\n\n   ```\n   b\n   ```\n3. c", '<ol start="2"><li>a<pre><code>b</code></pre></li><li>c</li></ol>'),
        ("in\n2024. Then", "<p>in2024. Then</p>"),
        ("> a\n> b", "<blockquote><p>ab</p></blockquote>"),
    ],
)
def test_markdown_becomes_html(text, expected):
    assert to_html(text).replace("\n", "") == expected


def test_no_markdown_is_left_in_the_manual():
    pages = {name: content.decode() for name, content in manual_files().items() if name.endswith(".html")}
    prose = {name: re.sub("<code>.*?</code>", "", page, flags=re.DOTALL) for name, page in pages.items()}
    assert len(prose) > 10
    assert not [(name, left) for name, page in prose.items() for left in re.findall(r"`|\*\*|\]\(|\| *---", page)]
