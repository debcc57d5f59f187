"""LaTeX to SVG."""

from functools import cache

from surveyspec.report.style import INK
from surveyspec.report.templating import data_url


@cache
def typeset(latex: str) -> str:
    """The formula as an image's address. Its glyphs are outlines, so it needs no font.

    ziamath draws `\\left(` around a sum with limits a page tall, so such a formula uses `\\bigg(`.
    """
    import ziamath

    before = ziamath.config.svg2, ziamath.config.precision
    # Plain paths, which every renderer places alike.
    ziamath.config.svg2, ziamath.config.precision = False, 2
    try:
        return data_url(ziamath.Latex(latex, size=14, color=INK).svg().encode())
    finally:
        ziamath.config.svg2, ziamath.config.precision = before
