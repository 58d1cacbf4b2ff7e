"""Setting PyTorch up for a whole process."""

from dtlib.errors import DtlibError

__all__: list[str] = []


def start_torch(num_threads: int) -> None:
    try:
        import torch
    except ImportError:
        raise DtlibError(
            "this needs PyTorch; in dtlib's source directory, run: pip install '.[nnet]'"
        ) from None
    torch.set_num_threads(num_threads)
    torch.set_flush_denormal(True)  # tiny posteriors would slow every product that they enter
