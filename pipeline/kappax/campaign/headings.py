"""What a column of a bulk table holds, and in which unit, from its heading."""

import difflib
import re
from dataclasses import dataclass
from functools import lru_cache

from kappax.campaign.spelling import in_units, plain_text

_ENERGY = r"(?:d|delta) ?[gf](?: ?bulk| decoupl\w+| mean| avg| mbar| bar| ti)*"
_SPREAD = r"sd|std|stdev|std dev|stddev|standard deviation"
_ERROR = rf"err|errors?|sem|se|std ?err(?:or)?|standard error.*|uncertainty|unc|σ|sigma|±|{_SPREAD}"
# By the name that a row has for it: its headings in lower case, and kappax's unit.
_COLUMNS = {
    "x": (r"x|x ?(?!total|err|se\b|sd\b|sem\b)[a-z]\w+|(\w+ )?(mole? |molar )?fraction.*", ""),
    "error": (rf"(?:(?:{_ENERGY}) ?)?(?:{_ERROR})|(?:{_ERROR}) (?:of |in )?{_ENERGY}", "kJ/mol"),
    "dg": (rf"(?:mean |bulk )?(?:{_ENERGY}|free energy)", "kJ/mol"),
    "replica": (r"rep|replica|replicate|repeat|run", ""),
    "f": ("f", ""),
    "f_error": ("f error", ""),
    "area": ("(?:box )?area", "nm^2"),
    "area_error": ("area error", "nm^2"),
    "lipids_per_leaflet": ("lipids per leaflet", ""),
    "z_wall": ("(?:walls )?z wall", "nm"),
    "tilt_wall": ("(?:walls )?tilt wall", "rad"),
    "force_constant": ("walls k z|force constant", "kJ/mol/nm^2"),
    "tilt_force_constant": ("walls k tilt|tilt force constant", "kJ/mol/rad^2"),
    "molecules": ("molecules", ""),
    "volume": ("(?:box )?volume", "nm^3"),
    "volume_error": ("volume error", "nm^3"),
    "temperature": ("t|temp|temperature", "K"),
    # Remarks, a data frame's index, and what kappax's own table derives from the rest.
    "remark": (
        r"notes?|comments?|remarks?|names?|labels?|system|index|unnamed: ?\d+|y|y error|fit .*"
        r"|gap(?: error)?|walls (?:z centre|head|tail)|copies(?: per leaflet)?|taken from",
        "",
    ),
}
_PERCENT = r"(?:mole?[- ]?)?(?:%|per ?cent|pct)"
_PURE = r"|-|mol/mol|mole? fraction|fraction"
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
# Without brackets: "dG / kJ mol-1", "dG, kT", "dG_kcal_mol_error", "x mol%".
_APPENDED = re.compile(
    r"(?:[\s_,/]+(?:in )?(?=(?:kcal|kj|k_?b?t|rt|nm|a|å|deg|rad|k)(?![a-z]))"
    rf"|[\s_,/]*(?={_PERCENT}$))"
    r"(?!k_(?:z|tilt))(.+?)(?=_error$|$)",
    re.I,
)


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # in lower case, with single spaces
    unit: str
    column: str | None

    @property
    def is_deviation(self) -> bool:
        return self.column == "error" and bool(
            re.search(rf"(?:^|\b|g)(?:{_SPREAD})(?! ?err)\b", self.name)
        )

    @property
    def may_be_needed(self) -> bool:
        """Of an unknown column: whether it looks like a misspelt one, or like an uncertainty."""
        close = difflib.get_close_matches(self.name, ["error", "replica", "area"], cutoff=0.8)
        return bool(close or re.search(r"\bci\b|ci ?95|confidence|variance", self.name))

    def factor(self, temperature: float | None) -> float:
        """To kappax's unit. Raises `ValueError`."""
        if unit := _COLUMNS[self.column or "remark"][1]:
            return in_units(1, self.unit, unit, unit, temperature)
        if re.fullmatch(_PERCENT, self.unit, re.I):
            return 0.01
        if not re.fullmatch(_PURE, self.unit, re.I):
            raise ValueError(self.unit)
        return 1.0


@lru_cache
def heading(text: str) -> Heading:
    plain = re.sub(r"\\Delta ?|[Δ∆δ] ?", "d", plain_text(text[:200]).lstrip("#").strip())
    plain = re.sub(r"\+/?-", "±", re.sub(r"[${}]", "", plain))
    found = _BRACKETED.search(plain) or _APPENDED.search(plain)
    name = f"{plain[: found.start()]} {plain[found.end() :]}" if found else plain
    name = " ".join(re.sub(r"[_.-]", " ", name.lower()).split())
    unit = re.sub(r"(?i)_(?:per_)?(?!b)", "/", found[1].strip()) if found else ""
    column = next((key for key, (form, _) in _COLUMNS.items() if re.fullmatch(form, name)), None)
    if column is None and re.fullmatch(_PERCENT, unit, re.I) and re.fullmatch(r"\w*", name):
        column = "x"  # as in "CHOL (mol%)"
    return Heading(text, name, unit, column)
