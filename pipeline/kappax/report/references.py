"""The works that the methods paragraph may cite, as a list and as BibTeX."""

from typing import NamedTuple


class Reference(NamedTuple):
    authors: tuple[str, ...]  # surnames; "others" ends a list that is cut short
    title: str
    journal: str
    volume: str
    page: str
    year: int
    doi: str

    @property
    def text(self) -> str:
        *firsts, last = self.authors
        names = " and ".join(filter(None, (", ".join(firsts), last)))
        names = names.replace(" and others", " et al.")
        return f"{names}, {self.journal} {self.volume}, {self.page} ({self.year}), doi:{self.doi}"

    def bibtex(self, key: str) -> str:
        fields = {
            "author": " and ".join(self.authors),
            "title": f"{{{self.title}}}",
            "journal": self.journal,
            "volume": self.volume,
            "pages": self.page,
            "year": self.year,
            "doi": self.doi,
        }
        body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
        return f"@article{{{key},\n{body}}}\n"


_JCTC, _JCP = "J. Chem. Theory Comput.", "J. Chem. Phys."
# fmt: off
REFERENCES = {
    "salari2018": Reference(
        ("Salari", "Joseph", "Lohia", "Hénin", "Brannigan"),
        "A streamlined, general approach for computing ligand binding free energies and its "
        "application to GPCR-bound cholesterol",
        _JCTC, "14", "6560", 2018, "10.1021/acs.jctc.8b00447"),
    "abraham2015": Reference(
        ("Abraham", "others"),
        "GROMACS: High performance molecular simulations through multi-level parallelism from "
        "laptops to supercomputers",
        "SoftwareX", "1-2", "19", 2015, "10.1016/j.softx.2015.06.001"),
    "tribello2014": Reference(
        ("Tribello", "others"), "PLUMED 2: New feathers for an old bird",
        "Comput. Phys. Commun.", "185", "604", 2014, "10.1016/j.cpc.2013.09.018"),
    "souza2021": Reference(
        ("Souza", "others"),
        "Martini 3: a general purpose force field for coarse-grained molecular dynamics",
        "Nat. Methods", "18", "382", 2021, "10.1038/s41592-021-01098-3"),
    "pedersen2025": Reference(
        ("Pedersen", "others"),
        "The Martini 3 lipidome: expanded and refined parameters improve lipid phase behavior",
        "ACS Cent. Sci.", "11", "1598", 2025, "10.1021/acscentsci.5c00755"),
    "borgesaraujo2023": Reference(
        ("Borges-Araújo", "others"), "Martini 3 coarse-grained force field for cholesterol",
        _JCTC, "19", "7387", 2023, "10.1021/acs.jctc.3c00547"),
    "kroon2024": Reference(
        ("Kroon", "others"), "Martinize2 and Vermouth: unified framework for topology generation",
        "eLife", "12", "RP90627", 2024, "10.7554/eLife.90627"),
    "andreasen2025": Reference(
        ("Andreasen", "Souza", "Schiøtt", "Zuzic"),
        "Creating coarse-grained systems with COBY: toward higher accuracy of complex biological "
        "systems",
        "J. Chem. Inf. Model.", "65", "4760", 2025, "10.1021/acs.jcim.5c00069"),
    "vickery2021": Reference(
        ("Vickery", "Stansfeld"),
        "CG2AT2: an enhanced fragment-based approach for serial multi-scale molecular dynamics "
        "simulations",
        _JCTC, "17", "6472", 2021, "10.1021/acs.jctc.1c00295"),
    "huang2017": Reference(
        ("Huang", "others"),
        "CHARMM36m: an improved force field for folded and intrinsically disordered proteins",
        "Nat. Methods", "14", "71", 2017, "10.1038/nmeth.4067"),
    "klauda2010": Reference(
        ("Klauda", "others"),
        "Update of the CHARMM all-atom additive force field for lipids: validation on six lipid "
        "types",
        "J. Phys. Chem. B", "114", "7830", 2010, "10.1021/jp101759q"),
    "lim2012": Reference(
        ("Lim", "Rogaski", "Klauda"), "Update of the cholesterol force field parameters in CHARMM",
        "J. Phys. Chem. B", "116", "203", 2012, "10.1021/jp207925m"),
    "beutler1994": Reference(
        ("Beutler", "others"),
        "Avoiding singularities and numerical instabilities in free energy calculations based on "
        "molecular simulations",
        "Chem. Phys. Lett.", "222", "529", 1994, "10.1016/0009-2614(94)00397-1"),
    "shirts2008": Reference(
        ("Shirts", "Chodera"),
        "Statistically optimal analysis of samples from multiple equilibrium states",
        _JCP, "129", "124105", 2008, "10.1063/1.2978177"),
    "chodera2016": Reference(
        ("Chodera",),
        "A simple method for automated equilibration detection in molecular simulations",
        _JCTC, "12", "1799", 2016, "10.1021/acs.jctc.5b00784"),
    "bennett1976": Reference(
        ("Bennett",), "Efficient estimation of free energy differences from Monte Carlo data",
        "J. Comput. Phys.", "22", "245", 1976, "10.1016/0021-9991(76)90078-4"),
    "crooks1999": Reference(
        ("Crooks",),
        "Entropy production fluctuation theorem and the nonequilibrium work relation for free "
        "energy differences",
        "Phys. Rev. E", "60", "2721", 1999, "10.1103/PhysRevE.60.2721"),
}
# fmt: on


class Citations(list[str]):
    """The keys that a text has cited, in order. A call cites one."""

    def __call__(self, key: str) -> str:
        if key not in self:
            self.append(key)
        return f"[{self.index(key) + 1}]"

    @property
    def texts(self) -> list[str]:
        return [REFERENCES[key].text for key in self]

    @property
    def bibtex(self) -> str:
        return "\n".join(REFERENCES[key].bibtex(key) for key in self)
