"""Feature-space training: fMMI, fMPE and their kin."""

__all__: list[str] = []
