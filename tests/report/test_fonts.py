"""Names in scripts that matplotlib's own font lacks."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import gpframe
from gpframe.report import figures

NAME = "温度"


@pytest.fixture
def only_default_fonts(monkeypatch):
    fonts = font_manager.fontManager.ttflist
    kept = [font for font in fonts if font.name.startswith(("DejaVu", "Last"))]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", kept)
    figures._family_with.cache_clear()
    yield
    figures._family_with.cache_clear()


def install_font_with(characters, path):
    """A font in which each of these characters is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()}
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    font_manager.fontManager.addfont(path)


def drawn(name):
    with gpframe.collect_warnings(silent=True) as said:
        image = figures.as_image(lambda ax: ax.set_xticks([0.5], [name]))
    return image, said


@pytest.mark.usefixtures("only_default_fonts")
def test_a_name_that_no_font_has_is_reported_and_one_that_a_font_has_is_drawn(tmp_path):
    assert drawn("σ² débit")[1] == []
    boxes, [warning] = drawn(NAME)
    assert f"No installed font has {NAME!r}" in warning

    install_font_with(NAME, tmp_path / "triangles.ttf")
    figures._family_with.cache_clear()
    image, said = drawn(NAME)
    assert image != boxes
    assert said == []
