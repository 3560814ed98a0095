"""Users' text as LaTeX that needs no package, where there is such a spelling."""

import unicodedata

_TEXT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"{\ttfamily\char34}",
    # At the start of a row, these would be read as part of the \\ before them.
    "[": "{[}",
    "*": "{*}",
} | {character: f"\\{character}" for character in "&%$#_{}"}
_MATHS = (
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa "
    "λlambda μmu µmu νnu ξxi πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega "
    "ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ℓell ±pm ×times ÷div "
    "·cdot ≤leq ≥geq ≠neq ≈approx ∞infty →rightarrow ←leftarrow ↔leftrightarrow"
)
_SPELLINGS = (
    _TEXT
    | {entry[0]: f"$\\{entry[1:]}$" for entry in _MATHS.split()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
    | {digit: f"$^{n}$" for n, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {digit: f"$_{n}$" for n, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"−": "$-$", "⁻": "$^-$", "©": r"\copyright{}"}
)
# Combining marks, and their commands.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
# pdfLaTeX's default fonts have these.
_NATIVE = "ßæÆøØœŒłŁı¡¿§°£€–—‘’“”…"


def _spelling(character: str) -> str | None:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if unicodedata.category(character) in ("Cc", "Cf"):  # these have no shape
        return ""
    if character.isascii() or character in _NATIVE:
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        dotless = letter == "i" and _ACCENTS[marks[0]] not in "dc"
        return "\\" + _ACCENTS[marks[0]] + (r"{\i}" if dotless else f"{{{letter}}}")
    return None


def escape(text: str) -> str:
    """On one line. A character that has no spelling stays as it is."""
    characters = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(c if (spelt := _spelling(c)) is None else spelt for c in characters)


def beyond_pdflatex(text: str) -> str:
    """The characters of escaped text that need a Unicode engine, each once."""
    return "".join(c for c in dict.fromkeys(text) if _spelling(c) is None)


def needs(packages: str, text: str) -> str:
    """A comment that says what a document needs to take this text."""
    comment = rf"% Needs \usepackage{{{packages}}}."
    if foreign := beyond_pdflatex(text):
        comment += (
            rf" For {foreign[:20]}, it needs XeLaTeX or LuaLaTeX, \usepackage{{fontspec}}, and "
            r"\setmainfont with a font that has them."
        )
    return comment
