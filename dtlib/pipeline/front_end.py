"""Computing features from audio."""

from dtlib.errors import blame
from dtlib.features.mfcc import Mfcc
from dtlib.io.audio import AudioSource
from dtlib.io.data import DataDir
from dtlib.io.jobs import WHOLE, Job
from dtlib.io.matrices import COMPRESSED_MATRIX, MATRIX
from dtlib.io.mfcc_options import record_beside, write_mfcc_options
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import TableWriter
from dtlib.pipeline.folders import indexed_output
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


@all_or_nothing()
def make_mfcc(
    data: str,
    out: str,
    *,
    mfcc: Mfcc | None = None,
    channel: int = -1,
    compress: bool = True,
    job: Job = WHOLE,
    utterances: str | None = None,
) -> Tally:
    """Write the MFCCs of a data directory's audio to a wspecifier, or to NAME.ark and NAME.scp.

    `channel` counts from 0; -1 expects mono. `job` and `utterances` select as in a `Corpus`.
    Beside NAME.ark, NAME.mfcc_opts records the settings.
    """
    share, front_end = Share(job, utterances), mfcc or Mfcc()
    tally = share.tally(data)
    directory = DataDir.read(data, only=("wav.scp", "segments"), drop_repeats=True)
    audio = AudioSource(directory, halves_up=front_end.front_end == "kaldi")
    recording_of = directory.keys_in("wav.scp")
    keys = share.job.utterances(directory.speaker_of, directory.path)
    work = sorted((recording_of.get(key, ""), key) for key in keys)
    with TableWriter(indexed_output(out), COMPRESSED_MATRIX if compress else MATRIX) as table:
        for key, recording in share.select((key, recording) for recording, key in work):
            with tally.attempt(key):
                samples, rate = audio.read(key, channel)
                with blame(f"{directory.path / 'wav.scp'}: key '{recording}'"):
                    features = front_end(samples, rate)
                table.write(key, features)
                tally.use(key, frames=len(features))
        tally.finish()
    if out.endswith(".ark") and not is_specifier(out):
        write_mfcc_options(record_beside(out), front_end)
    return tally
