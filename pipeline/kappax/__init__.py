"""How likely is a protein site to be occupied, at a given concentration of a ligand?

The names in `__all__` are the public interface. The subpackages are internal.
"""

from typing import TYPE_CHECKING, Any

from kappax.errors import EngineError, InputError, KappaxError, SimulationError

if TYPE_CHECKING:
    from kappax.api.analyses import estimate_free_energy, find_sites, measure_dbc, titrate
    from kappax.api.building import build_campaign, init_campaign
    from kappax.api.campaigns import check_campaign, clean_output, run_campaign, run_demo
    from kappax.api.engines import check_engine, install_engine
    from kappax.api.merging import merge_outputs
    from kappax.api.outputs import (
        compare_sites,
        read_alchemlyb,
        read_history,
        read_samples,
        read_status,
        read_tables,
        write_report,
    )
    from kappax.api.plain_runs import simulate

__all__ = [
    "EngineError",
    "InputError",
    "KappaxError",
    "SimulationError",
    "build_campaign",
    "check_campaign",
    "check_engine",
    "clean_output",
    "compare_sites",
    "estimate_free_energy",
    "find_sites",
    "init_campaign",
    "install_engine",
    "measure_dbc",
    "merge_outputs",
    "read_alchemlyb",
    "read_history",
    "read_samples",
    "read_status",
    "read_tables",
    "run_campaign",
    "run_demo",
    "simulate",
    "titrate",
    "write_report",
]

_MODULES = {
    **dict.fromkeys(("build_campaign", "init_campaign"), "building"),
    **dict.fromkeys(("estimate_free_energy", "find_sites", "measure_dbc", "titrate"), "analyses"),
    **dict.fromkeys(("check_campaign", "clean_output", "run_campaign", "run_demo"), "campaigns"),
    **dict.fromkeys(("check_engine", "install_engine"), "engines"),
    **dict.fromkeys(("read_history", "read_samples", "read_status", "read_tables"), "outputs"),
    **dict.fromkeys(("compare_sites", "read_alchemlyb", "write_report"), "outputs"),
    "merge_outputs": "merging",
    "simulate": "plain_runs",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """On first use, because the scientific libraries take seconds to import."""
        if name not in _MODULES:
            raise AttributeError(f"module 'kappax' has no attribute {name!r}")
        from importlib import import_module

        return getattr(import_module(f"kappax.api.{_MODULES[name]}"), name)
