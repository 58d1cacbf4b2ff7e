"""CTC models in Hugging Face's format, by their name on the hub or in a folder."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtlib.errors import DtlibError, InputError, blame
from dtlib.io.streams import Output, atomic_outputs, hint_for

if TYPE_CHECKING:
    from dtlib.nnet.pretrained import CtcModel

__all__ = ["read_ctc_model", "write_ctc_model"]


@contextmanager
def _quiet_transformers() -> Iterator[Any]:
    try:
        import torch  # noqa: F401 - without it, transformers imports and then fails obscurely
        import transformers
    except ImportError:
        raise DtlibError(
            "this needs PyTorch and transformers; in dtlib's source directory, run: "
            "pip install '.[huggingface]'"
        ) from None
    logging: Any = transformers.utils.logging
    verbosity, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield transformers
    finally:
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()


def read_ctc_model(name: str | Path, device: str = "cpu") -> CtcModel:
    """In single precision. No code that comes with the model is run."""
    name, safely = os.fspath(name), {"trust_remote_code": False}
    is_path = name.startswith(("/", ".")) or name.count("/") > 1  # as no name on the hub is
    if is_path and not os.path.isdir(name):
        raise InputError(f"{name}: no such directory{hint_for(name)}")
    for weights in Path(name).glob("*.safetensors"):
        weights.open("rb").close()  # a step's ledger sees only the files that Python opens
    with _quiet_transformers() as transformers, blame(name):
        from dtlib.nnet.pretrained import CtcModel

        try:
            network, report = transformers.AutoModelForCTC.from_pretrained(
                name, dtype="float32", output_loading_info=True, **safely
            )
            extractor = transformers.AutoFeatureExtractor.from_pretrained(name, **safely)
            tokenizer = transformers.AutoTokenizer.from_pretrained(name, **safely)
        except Exception as error:  # each library beneath it has errors of its own
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"cannot be read as a Hugging Face CTC model: {cause}") from None
        # Only masking, in pre-training, uses that one.
        if missing := sorted(k for k in report["missing_keys"] if "masked_spec_embed" not in k):
            raise InputError(f"the model lacks {missing[0]}; has it been fine-tuned with CTC?")
        try:
            network.to(device)
        except (RuntimeError, AssertionError) as error:
            raise InputError(f"cannot use the device '{device}': {error}") from None
        return CtcModel(network, extractor, tokenizer)


def write_ctc_model(folder: str | Path, model: CtcModel) -> None:
    """Write the files that `from_pretrained(folder)` reads."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    with _quiet_transformers(), tempfile.TemporaryDirectory() as scratch, atomic_outputs():
        for part in (model.network, model.extractor, model.tokenizer):
            part.save_pretrained(scratch)
        for path in sorted(Path(scratch).iterdir()):
            with path.open("rb") as saved, Output(Path(folder, path.name)) as output:
                while block := saved.read(1 << 24):
                    output.write(block)
