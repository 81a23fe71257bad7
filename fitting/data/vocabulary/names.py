"""A quantity's name in a header, with the salt and the unit that qualify it."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from fitting.data.vocabulary.formulas import salt_named
from fitting.data.vocabulary.labels import Condition, ion_named
from fitting.data.vocabulary.quantities import (
    BULK,
    EXAMPLES,
    FAMILIES,
    MEASURED,
    NAMES,
    QUANTITIES,
    TEXT,
)
from fitting.data.vocabulary.units import KELVIN, MASS_PERCENT, ONE, Unit, normalise, read_unit


@dataclass(frozen=True)
class Meaning:
    """A cell holds `factor × (offset + sign × function(quantity / unit))`."""

    quantity: str
    #: The name in the header, as it is keyed in `NAMES`.
    symbol: str = ""
    unit: Unit | None = None
    factor: float = 1.0
    function: str = ""
    sign: int = 1
    offset: int = 0
    salt: str = ""
    #: Why the column cannot be used as it stands. This is an error only if the table needs it.
    doubt: str = ""
    #: For the uncertainty of the quantity: "u" standard, "U" expanded, with "r" if relative.
    uncertainty: str = ""
    coverage: float | None = None
    #: The cosolvent that it is a fraction of.
    solvent: str = ""
    #: What holds for the whole column, as in `φ (25 °C)`.
    at: tuple[Condition, ...] = ()

    @cached_property
    def target(self) -> str:
        """The canonical column of the quantity."""
        if self.quantity in ("molality", "mass ratio") and self.salt:
            return f"molality_{self.salt}"
        return QUANTITIES[self.quantity].target + f"_{self.solvent}" * bool(self.solvent)

    @cached_property
    def is_amount(self) -> bool:
        return self.target.startswith("molality") and not self.uncertainty

    @property
    def is_numeric(self) -> bool:
        return self.quantity not in TEXT

    @property
    def is_measured(self) -> bool:
        return self.target in MEASURED and not self.uncertainty

    @property
    def is_solubility(self) -> bool:
        return NAMES.get(self.symbol) == "solubility"

    @cached_property
    def family(self) -> str:
        """That of the measurements which it is or serves. Conditions have none."""
        of = "solid" if self.is_solubility else self.target
        return QUANTITIES[self.quantity].family or FAMILIES.get(of, "")


MOLARITY = (
    "it is a molarity (per litre), and only a table whose solutes are all in molarities is "
    "converted. Give the molality, in mol/kg of solvent"
)
_OBSERVED = re.compile(
    r"(?i)[ _,^]*([(\[])?(exp(tl?|erimental)?|obs(erved|d)?|meas(ured)?|aq)\b\.?(?(1)[)\]])"
)
_REFERENCE = re.compile(r"(?i)[ _,]+\(ref(erence)?\.?\)|[ _,]+ref(erence)?(?![a-z])\.?")
_NOT_SOLUTES = ("H2O", "WATER", "KG", "MG", "ML")
_SOLUTE = ("salt", "solute")
_SHARES = ("mass fraction", "mole fraction", "mass ratio")
#: Names that mean something else as often, unless a unit bears them out.
_NEED_A_UNIT = ("s", "sol", "d", "dd", "δd", "ddo", "dd0", "dd1", "ddw", "cp", "cpm", "φc", "phil")


def leading_quantity(header: str) -> str | None:
    """The quantity whose name a header begins with, whatever follows."""
    named = _leading_name(normalise(header[:100]))
    return named and NAMES[named[0]]


def unbracketed(text: str) -> str:
    """`x` and what follows it, from `(x)…`."""
    depth = 0
    for i, letter in enumerate(text if text.startswith(("(", "[")) else ""):
        depth += (letter in "([") - (letter in ")]")
        if depth == 0:
            return text[1:i].strip() + text[i + 1 :]
    return text


def read_name(text: str) -> Meaning | None:
    """The longest name that the text begins with, and whatever qualifies it."""
    text = _OBSERVED.sub(lambda m: "" if m.start() else m[0], text).strip()
    text = re.sub(r"(?i)^(measured|observed|experimental)[ _]", "", text)
    if text[:1] not in ("p", "P", "m", "M"):  # p* is the solvent's, and m* the reference's
        text = text.rstrip("*")
    if re.fullmatch("[Tt][_ ]C|t[_ ]c", text):
        return Meaning("temperature", "t", read_unit("°C"))
    text = (
        re.sub(
            r"(?i)^(?:%|per ?cent) ?(.+?)[ ,]*\(?(?:by )?(weight|mass|wt|w/w)\)?$",
            r"mass % \1",
            text,
        )
        if not read_unit(text)
        else text
    )
    if named := _leading_name(text):
        symbol, end = named
        return _qualified(symbol, text[:end], text[end:].strip())
    return _nameless(text, _ends(text)) or _per_cent(text)


def _ends(text: str) -> list[int]:
    return [cut.start() for cut in re.finditer(r"[ _/,;:(\[^°%]|(?<=\))|$", text)]


def _leading_name(text: str) -> tuple[str, int] | None:
    for end in reversed(_ends(text)):
        symbol = re.sub(r"[ _.]|(?<=\w)-(?=\w)", "", text[:end].lower())
        if symbol in NAMES and not re.fullmatch("m[_ ]?[FI]", text[:end]):  # those are ions
            return symbol, end
    return None


def _per_cent(text: str) -> Meaning | None:
    """`% w` is `w/%`, and `% NaCl` does not say of what."""
    rest = text.strip("% ")
    if "%" not in text or "%" in rest:
        return None
    if (salt := salt_named(rest) or "") or rest.lower() in _SOLUTE:
        doubt = "a per cent could be by mass, by volume or by mole. If by mass, head it 'mass %'"
        return Meaning("mass fraction", unit=MASS_PERCENT, salt=salt, doubt=doubt)
    meaning = read_name(f"{rest}/%") if _leading_name(rest) else None
    return meaning if meaning and meaning.unit and not meaning.doubt else None


def _nameless(text: str, ends: list[int]) -> Meaning | None:
    """`wt%`, `wt% NaCl`, `NaCl (mol/kg)`, `mNaCl`, `TempC`: a unit or a salt says what it is."""
    if joined := re.fullmatch(r"(m)([A-Z(].+)|([Tt]emp(?:erature)?)([CKF])|(T)(K)", text):
        name, rest = filter(None, joined.groups())
        meaning = _qualified(name.lower(), name, "_" + rest)
        if meaning and not meaning.doubt and (not meaning.salt or salt_named(meaning.salt)):
            return meaning
    by_dimension = {"molality": "molality", "molarity": "molality"} | {f: f for f in _SHARES}
    for end in ends:
        head, tail = text[:end], text[end:]
        for name, spelt in ((head, tail), (tail, head)):
            unit, name = read_unit(spelt), unbracketed(name.strip(" _,")).removeprefix("of ")
            if unit is None or unit.dimension not in by_dimension or spelt.strip() in ("m", "M"):
                continue
            if unit is MASS_PERCENT and NAMES.get(name.lower()) in ("ethanol", "cosolvent"):
                return Meaning(NAMES[name.lower()], name.lower(), unit)
            if unit.dimension == "molality" and (ion := ion_named(name.replace("^", ""))):
                return Meaning("molality", "", unit, salt=ion)
            if salt_named(name) or (name.lower() in ("", *_SOLUTE) and unit.dimension in _SHARES):
                doubt = MOLARITY if unit.dimension == "molarity" else ""
                salt = salt_named(name) or ""
                return Meaning(by_dimension[unit.dimension], "", unit, salt=salt, doubt=doubt)
    return None


def _split(rest: str, any_name: bool, symbol: str) -> tuple[str, Unit | None] | None:
    """The salt and the unit in what follows a name; None if there is anything else in it."""
    if not rest.strip(" _.,:()[]"):
        return "", None
    if re.match(r"[_(]?\d\b(?!\^)", rest):  # m_1 is one of several
        return None
    if unit := read_unit(rest):
        return "", unit
    cuts = [cut.start() for cut in re.finditer(r"[ _/,(\[]|$", rest)]
    for cut in cuts:
        head, tail = rest[:cut], rest[cut:]
        first, second = read_unit(head), read_unit(tail)
        if first and first == second:  # a row of units repeats the header's
            return "", first
        for name, unit, spelt in ((head, second, tail), (tail, first, head)):
            if unit is None and spelt:
                continue
            name = re.sub(r"(?i)^of ", "", name.strip(" _,"))
            if name.endswith((")", "]")) and not salt_named(name):
                name = unbracketed(name)
            if NAMES.get(name.lower()) == NAMES[symbol] and name.lower() != symbol:
                return "", unit  # "Molality, m"
            if name.lower() in _SOLUTE:
                return name.lower(), unit
            if salt := salt_named(name):
                return salt, unit
            if any_name and "^" in name and (ion := ion_named(name.replace("^", ""))):
                return ion, unit
            own = re.fullmatch(r"[A-Z\[][^\s/^]+", name) and name.upper() not in _NOT_SOLUTES
            if any_name and own and not read_unit(name):
                return name, unit
    return None


def _qualified(symbol: str, written: str, rest: str) -> Meaning | None:
    key = NAMES[symbol]
    if key == "molality" and _REFERENCE.search(rest):
        key, rest = "reference molality", _REFERENCE.sub("", rest)
    parts = _split(rest, key == "molality" and rest.startswith(("_", "(")), symbol)
    unit = parts[1] if parts else None
    foreign = parts is None or (unit and unit.dimension not in ("molality", "molarity"))
    if foreign and key == "molality" and (own := re.fullmatch("molality_([^/]+)", written + rest)):
        return Meaning(key, symbol, salt=own[1])  # canonical, for a solute of any name
    if parts is None and key == "molarity" and (own := re.fullmatch("_([A-Z][^/]*)", rest)):
        return Meaning(key, symbol, salt=own[1], doubt=MOLARITY)
    if parts is None:
        return _unknown_unit(key, symbol, rest)
    salt, unit = parts
    dimension = unit.dimension if unit else ""
    if symbol in _NEED_A_UNIT and (unit is None or unit is ONE):
        return None
    if key == "solubility" and dimension in ("", "one", "percent"):
        by_symbol = {"m": "molality", "w": "mass fraction", "x": "mole fraction"}
        key = "molality" if symbol.endswith("molality") else by_symbol.get(symbol[0], key)
    if key in ("concentration", "solubility") or (key == "salt" and unit):
        if dimension in _SHARES:
            key = dimension
        elif dimension in ("molality", "molarity"):
            key = "molality"
    if dimension == "mass ratio" and key in ("molality", "mass fraction"):
        key = dimension
    if key == "specific heat" and dimension == "molar heat":
        key = dimension
    if salt in _SOLUTE and key != "mole fraction":
        salt = ""
    meaning = Meaning(key, symbol, None if unit is ONE else unit, salt=salt)
    if key == "molarity" or (dimension == "molarity" and meaning.target.startswith("molality")):
        if symbol == "normality" or "molal" in symbol or dimension not in ("", "molarity"):
            doubt = (
                "it is not plainly a molality or a molarity. Head it 'm/(mol/kg)' or 'c/(mol/L)'"
            )
            return replace(meaning, doubt=doubt)
        return replace(meaning, doubt=MOLARITY)
    if meaning.unit and dimension not in QUANTITIES[key].dimensions:
        return None if dimension == "time" else _unknown_unit(key, symbol, rest)
    if key in TEXT and salt:
        return None
    if key == "solubility" or (meaning.target in BULK and key != "density" and not meaning.unit):
        return replace(meaning, doubt=f"it needs a unit. Use a header such as '{EXAMPLES[key]}'")
    if key == "concentration":
        doubt = "it could be a molality or a molarity. Head it 'm/(mol/kg)' or 'c/(mol/L)'"
        return None if symbol == "b" else replace(meaning, doubt=doubt)
    if key == "molality" and written == "M" and meaning.unit is None:
        doubt = "a capital M means molarity (mol/L). If these are molalities, head it 'm/(mol/kg)'"
        return replace(meaning, doubt=doubt)
    if key == "theta":
        if unit is KELVIN:
            return replace(meaning, quantity="depression")
        doubt = "θ stands for both a temperature and a depression. Head it 't/°C' or 'ΔTf/K'"
        return replace(meaning, quantity="temperature", doubt=doubt)
    if symbol in ("ethanol", "etoh", "cosolvent") and dimension != "mass fraction":
        return None  # it could be by volume
    return meaning


def _unknown_unit(key: str, symbol: str, rest: str) -> Meaning | None:
    """A name with more after it: ours with a wrong unit, or some other column altogether."""
    subscript = rest[:1] == "_" and not read_unit(rest.split()[0])
    if key == "density" and re.match(r"(?i)\W*(of )?(h2o|water|solvent)", rest):
        return None
    if key not in EXAMPLES or symbol in ("b", *_NEED_A_UNIT) or (subscript and key != "molality"):
        return None
    doubt = (
        f"{rest.strip(' _/,')!r} is not a known unit of it. Use a header such as '{EXAMPLES[key]}'"
    )
    return Meaning(key, symbol, doubt=doubt)
