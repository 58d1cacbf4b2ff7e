"""A way to a pilot that training is sure to improve."""

import shutil

import numpy as np

from dtlib.io.sequences import INTEGERS

from support import load, save

_FIRST_ID, _IDS_OF_A_PHONE = 91, 24  # after the silences'; in all four places within a word


def muddled_alignments(tiny, folder):
    """The monophones' alignments, with pairs of phones swapped in every other utterance.

    A pilot that is trained on them cannot tell those apart. With a high --ml-tau, one update on the
    true alignments mends that.
    """
    shutil.copytree(tiny / "exp/mono_ali", folder)
    for archive in folder.glob("ali.*.gz"):
        alignments = load(archive, INTEGERS)
        for key in list(alignments)[::2]:
            ids = alignments[key]
            phone, place = np.divmod(ids - _FIRST_ID, _IDS_OF_A_PHONE)
            swapped = _FIRST_ID + (phone ^ 1) * _IDS_OF_A_PHONE + place
            alignments[key] = np.where(ids < _FIRST_ID, ids, swapped).astype(ids.dtype)
        save(archive, INTEGERS, alignments)
    return folder
