#!/usr/bin/env python3
"""Save a CTC model from the Hugging Face hub in a folder."""

import click

from dtlib.io.huggingface import read_ctc_model, write_ctc_model
from dtlib.script import script


@script
@click.argument("name", metavar="NAME")
@click.argument("out_dir", metavar="OUT-DIR")
def main(name: str, out_dir: str) -> None:
    """Write the network, its feature extractor and its tokenizer to OUT-DIR."""
    write_ctc_model(out_dir, read_ctc_model(name))


if __name__ == "__main__":
    main()
