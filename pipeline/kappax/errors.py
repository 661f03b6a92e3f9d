"""The errors that kappax raises on purpose. Anything else is a bug."""


class KappaxError(Exception):
    """Something failed, and the message says what and how to go on."""


class InputError(KappaxError):
    """The input was refused before anything was simulated."""


class EngineError(KappaxError):
    """The engine could not be found, built or used."""


class SimulationError(KappaxError):
    """A simulation failed, or gave output that cannot be used."""
