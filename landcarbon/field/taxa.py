"""Scientific names of trees, as field crews write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Families and subfamilies that floras use, and where the wood density database has their trees.
OLDER_FAMILIES = {
    **dict.fromkeys(("leguminosae", "caesalpiniaceae", "mimosaceae", "papilionaceae"), "fabaceae"),
    **dict.fromkeys(("caesalpinioideae", "faboideae", "mimosoideae", "papilionoideae"), "fabaceae"),
    **dict.fromkeys(("bombacaceae", "sterculiaceae", "tiliaceae"), "malvaceae"),
    "aceraceae": "sapindaceae",
    "cecropiaceae": "urticaceae",
    "compositae": "asteraceae",
    "guttiferae": "clusiaceae",
    "labiatae": "lamiaceae",
    "palmae": "arecaceae",
    "pentaphylacaeae": "pentaphylacaceae",  # a slip in the database
}
# "cf." marks a likely name, and "x" a hybrid. Either way, the name that follows is the best guide.
_PASSED_OVER = {"cf", "cfr", "x"}
# What follows these is not the tree's own name: "aff." marks a relative of the species named.
_NAME_ENDS = {"sp", "spp", "spec", "species", "ssp", "subsp", "var", "aff", "nr", "sect"}
_NAME_ENDS |= {"indet", "indeterminate", "unidentified", "unknown", "unk", "morphospecies"}


class Taxon(NamedTuple):
    """A name in lower case, with "" for each part that is not known."""

    family: str
    genus: str
    epithet: str

    @property
    def binomial(self) -> str:
        return f"{self.genus} {self.epithet}" if self.epithet else ""


def parse_name(name: str | None, family: str | None = None) -> Taxon:
    """Read a name such as "Inga cf. edulis Mart." or "Lauraceae sp. 2", and any family beside it.

    Case, accents, hyphens, authors and ranks below the species do not count.
    """
    words = _words(name)
    families = [word for word in (*_words(family), *words) if _is_family(word)]
    parts: list[str] = []
    for word in words:
        if word in _NAME_ENDS:
            break
        if parts or not _is_family(word):
            parts.append(word)
    genus, epithet, *_ = (*parts, "", "")
    # One letter after a genus is an author, or the label of a morphospecies.
    epithet = epithet if len(epithet) > 1 else ""
    return Taxon(OLDER_FAMILIES.get(families[0], families[0]) if families else "", genus, epithet)


def whole_names(genera: Iterable[str | None], species: Iterable[str | None]) -> NDArray:
    """Join a column of genera to one of species, which may repeat the genus or its initial."""

    def join(genus: str | None, rest: str | None) -> str | None:
        if not genus or not rest:
            return genus or rest
        if _words(rest)[:1] == _words(genus)[:1]:
            return rest
        rest = re.sub(rf"^{re.escape(genus[0])}(\.\s*|\s+)", "", rest, flags=re.IGNORECASE)
        # A genus may come with its author.
        return f"{genus.split()[0] if _words(genus.split()[0]) else genus} {rest}".strip()

    pairs = list(zip(genera, species, strict=True))
    joined = {pair: join(*pair) for pair in set(pairs)}
    return np.array([joined[pair] for pair in pairs], object)


def _words(text: str | None) -> list[str]:
    text = unicodedata.normalize("NFKD", text or "").casefold()
    text = re.sub(r"[\u0300-\u036f]|c\.f\.", "", re.sub(r"\([^)]*\)", " ", text))
    # A hyphen after the first word divides it from the next, and any later one is in an epithet.
    text = re.sub(r"^([a-z]+)-", r"\1 ", text).replace("-", "")
    return [word for word in re.findall(r"[^\W\d_]+", text) if word not in _PASSED_OVER]


def _is_family(word: str) -> bool:
    return word.endswith("aceae") or word in OLDER_FAMILIES
