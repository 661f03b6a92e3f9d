"""Print PyLipID's cholesterol sites, the most occupied first. It runs in PyLipID's environment.

It asks for sites, occupancies and residence times, and for no poses or plots.
"""

import json
import re
import sys
from contextlib import redirect_stdout

from pylipid.api import LipidInteraction

CUTOFFS_NM = [0.475, 0.8]  # a contact begins within the first, and ends beyond the second

if __name__ == "__main__":
    structure, *runs = sys.argv[1:]
    with redirect_stdout(sys.stderr):
        analysis = LipidInteraction(runs, CUTOFFS_NM, "CHOL", [structure] * len(runs))
        analysis.collect_residue_contacts()
        members, _ = analysis.compute_binding_nodes(print_data=False)
        percentages = analysis.compute_site_occupancy()
        analysis.compute_site_koff(plot_data=False)
    numbers = [int(re.match(r"\d+", name)[0]) for name in analysis.residue_list]
    sites = [
        {"residues": [numbers[i] for i in site], "occupancy": float(sum(each) / len(each) / 100)}
        for site, each in zip(members, percentages, strict=True)
    ]
    print(json.dumps(sorted(sites, key=lambda site: -site["occupancy"])))
