"""Any text, written so that pdfLaTeX sets it with no package."""

import unicodedata

_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\u00b1": r"$\pm$",
    "\u2020": r"$\dagger$",
}
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " mathit{o} pi rho varsigma sigma tau upsilon varphi chi psi omega"
_LATEX |= {chr(0x3B1 + at): f"$\\{name}$" for at, name in enumerate(_GREEK.split())}
_LATEX |= {
    unicodedata.lookup(f"GREEK CAPITAL LETTER {name.replace('Lamb', 'Lam')}"): f"$\\{name}$"
    for name in ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
}
_SIGNS = {
    "\u2264": r"\leq",
    "\u2265": r"\geq",
    "\u2260": r"\neq",
    "\u2248": r"\approx",
    "\u00d7": r"\times",
    "\u00b7": r"\cdot",
    "\u221e": r"\infty",
    "\u2192": r"\to",
    "\u00b5": r"\mu",
    "\u03f5": r"\epsilon",
    "\u03d5": r"\phi",
    "\u2113": r"\ell",
    "\u2212": "-",
    "\u00b2": "^2",
    "\u00b3": "^3",
    "\u221a": r"\surd",
}
_LATEX |= {sign: f"${written}$" for sign, written in _SIGNS.items()}
# What pdfLaTeX sets by itself, in any font encoding. It has no font for other scripts.
_TYPESET = set(
    "\u00df\u00e6\u00c6\u00f8\u00d8\u0153\u0152\u0142\u0141\u0131\u00b0\u20ac\u00a3\u00bd\u2013\u2014\u2018\u2019\u201c\u201d\u2026"
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """A letter that it has no font for becomes its code, such as [U+4E2D]."""
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))


def code_of(letter: str) -> str:
    return f"{{[}}U+{ord(letter):04X}]"


def _escaped(letter: str) -> str:
    if letter in _LATEX or letter.isascii() or letter in _TYPESET:
        return _LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if not (base.isascii() and base.isalpha() and marks and set(marks) <= _ACCENTS.keys()):
        return code_of(letter)
    written = r"\i" if base == "i" and marks != ["\u0323"] else base
    for mark in marks:
        written = f"\\{_ACCENTS[mark]}{{{written}}}"
    return written
