"""Causal language models of Hugging Face's, from its hub or from a folder."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtlib.dlm.casing import CASES, PLAIN_CASES, restorer
from dtlib.dlm.hypotheses import Words
from dtlib.errors import DtlibError, InputError, blame
from dtlib.io.fingerprints import files_in, fingerprint
from dtlib.io.score_cache import ScoreCache, usual_folder
from dtlib.pipeline.messages import log, warn

if TYPE_CHECKING:
    from dtlib.dlm.causal import CausalScorer

__all__: list[str] = []

_SAVE_EVERY = 30  # seconds
_CASE_SAMPLE = 12  # sentences
_CASE_MARGIN = 1.05  # so few sentences show only a large difference


@contextmanager
def _loading(source: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise DtlibError(
            f"{source}: a model from Hugging Face needs {error.name or 'more packages'}; in "
            "dtlib's source directory, run: pip install '.[huggingface]'"
        ) from None
    except Exception as error:  # the hub's clients and the readers of weights have many kinds
        what = "this folder" if Path(source).is_dir() else "no such file, and the name"
        why = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{source}: {what} gives no causal language model: {why}") from None


class CausalLm:
    """Its weights are loaded only when the cache lacks a sentence."""

    def __init__(self, source: str, cache: str | None = None, device: str = "cpu") -> None:
        self._source, self._device = source, device
        self._cache = cache or usual_folder()

    @cached_property
    def identity(self) -> str:
        """The hub's commit, or a digest of a folder's files."""
        if (folder := Path(self._source)).is_dir():
            prints = [f"{path.name} {fingerprint(path, 1 << 60)}" for path in files_in(folder)]
            return hashlib.sha256("\n".join(prints).encode()).hexdigest()[:40]
        with _loading(self._source):
            from huggingface_hub import hf_hub_download

            return Path(hf_hub_download(self._source, "config.json")).parent.name

    @cached_property
    def _tokenizer(self) -> Any:
        with _loading(self._source):
            from transformers import AutoTokenizer

            tokenizer = AutoTokenizer.from_pretrained(self._source, trust_remote_code=False)
            if not tokenizer.encode("a", add_special_tokens=False):
                raise ValueError("it has no tokeniser")
            return tokenizer

    def _tokens(self, text: str) -> list[int]:
        options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
        return self._tokenizer.encode(text, **options)  # type: ignore[no-any-return]

    @cached_property
    def _scorer(self) -> "CausalScorer":
        with _loading(self._source):
            import torch
            import transformers

            from dtlib.dlm.causal import CausalScorer

            transformers.logging.disable_progress_bar()
            network: Any = transformers.AutoModelForCausalLM.from_pretrained(
                self._source, dtype=torch.float32, trust_remote_code=False
            )
        try:
            network.to(self._device).eval()
        except (RuntimeError, AssertionError, ImportError) as error:
            why = str(error).partition("\n")[0]
            raise InputError(f"--lm-device={self._device}: {why}") from None
        # A recogniser writes no full stop, but prose rarely ends without one. Any end will do.
        word = self._tokens("it")
        marks = [self._tokens(f"it{mark}") for mark in ".?!"]
        ends = {tokens[-1] for tokens in marks if tokens[:-1] == word}
        ends = (ends - {self._tokenizer.unk_token_id}) | {self._tokenizer.eos_token_id}
        with blame(self._source):
            batch = 256 if self._device == "cpu" else 1024
            return CausalScorer(network, sorted(ends - {None}) or [self._start], batch)

    @cached_property
    def _start(self) -> int:
        for token in (self._tokenizer.bos_token_id, self._tokenizer.eos_token_id):
            if token is not None:
                return int(token)
        raise InputError(
            f"{self._source}: not a causal language model: no token starts or ends a text"
        )

    def _writer(self, case: str) -> Callable[[Words], str]:
        if case == "restore":
            return restorer(self._tokens)
        return lambda words: PLAIN_CASES[case](" ".join(words))

    def scores(self, sentences: Iterable[Words], case: str) -> dict[Words, float]:
        """Natural logarithms. What an interrupted run had scored is not scored again."""
        words_of = {" ".join(words): words for words in sentences}
        cache = ScoreCache(self._cache, f"{self.identity} {case}", warn)
        known = cache.get(words_of)
        write, waiting = self._writer(case), dict[tuple[int, ...], list[str]]()
        for text, words in words_of.items():
            if text not in known:
                waiting.setdefault((self._start, *self._tokens(write(words))), []).append(text)
        fresh: dict[str, float] = {}
        saved = time.monotonic()
        try:
            for batch in self._scorer.batches(list(waiting)) if waiting else ():
                fresh |= {text: score for key, score in batch.items() for text in waiting[key]}
                if time.monotonic() > saved + _SAVE_EVERY:
                    cache.put(fresh)
                    known, fresh, saved = known | fresh, {}, time.monotonic()
                    log(f"{self._source}: scored {len(known)} of {len(words_of)} sentences")
        finally:
            cache.put(fresh)
        return {words_of[text]: score for text, score in (known | fresh).items()}

    def choose_case(self, sentences: Sequence[Words]) -> str:
        """The case in which the model finds a few of the sentences most likely."""
        spoken = [words[:20] for words in sentences if words]
        sample = spoken[:: max(len(spoken) // _CASE_SAMPLE, 1)][:_CASE_SAMPLE]
        text = " ".join(word for words in sample for word in words if word[0] not in "<[")
        is_cased = text not in (text.lower(), text.upper())
        order = CASES if is_cased else ("restore", "lower", "upper")
        costs = {case: -sum(self.scores(sample, case).values()) for case in order}
        return next(case for case in order if costs[case] <= _CASE_MARGIN * min(costs.values()))
