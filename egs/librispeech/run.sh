#!/usr/bin/env bash
# Usage: egs/librispeech/run.sh --corpus DIR --lexicon FILE --lm ARPA --big-lm ARPA [options] OUT-DIR
#
# From LibriSpeech's audio to adapted and discriminatively trained recognisers. Every choice is made
# on dev utterances that are not tested on. It ends with OUT-DIR/results.json, RESULTS.md and
# report.html; there NAME_big is NAME rescored with --big-lm. Fresh work of an earlier run is reused.
#
# A system is mono, tri, lda, sat, or one of those in local/methods.sh, such as sat_bmmi.
#
# Example:
#   egs/librispeech/run.sh --corpus LibriSpeech --lexicon lexicon.txt --lm small.arpa.gz \
#     --big-lm large.arpa.gz --every 8 --systems "sat sat_bmmi" exp/librispeech
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
# shellcheck source=local/methods.sh
. "$recipe/local/methods.sh"
cmd=$train_cmd
usual="sat sat_bmmi"

corpus=""                 # <DIR> the folder that holds the sets, as they are distributed
lexicon=""                # <FILE|DIR> a lexicon, or a Kaldi dict directory
lm=""                     # <FILE> the ARPA model of the graph
big_lm=""                 # <FILE> an ARPA model to rescore with
train_set="train-clean-5" # one set, or several with commas
dev_set=dev-clean         # where choices are made
test_set=dev-clean        # where results are measured
every=1                   # <COUNT> test on every Nth utterance
dev_size=340              # <COUNT> the most dev utterances
speeds=""                 # train the GMMs too on copies at these speeds, such as 0.9,1.0,1.1
epochs=8                  # <COUNT> of a network's cross-entropy training, each on a third of the frames
systems=$usual            # the systems to build
nj=$train_jobs            # <COUNT> parallel jobs
parse_arguments 1 "$@"
[[ -n $corpus && -n $lexicon && -n $lm ]] || die "--corpus, --lexicon and --lm are needed; see --help"
out=${args[0]} data=${args[0]}/data exp=${args[0]}/exp
train=$data/train lang=$data/lang
export DTLIB_RESUME=$resume
read -ra names <<<"$systems"
names=("${names[@]%_big}")
for name in "${names[@]}"; do
  [[ $name =~ ^(mono|tri|lda|sat)$ ]] || declare -F "method_$name" >/dev/null ||
    die "there is no system '$name'; see local/methods.sh"
done

"$recipe/local/prepare.sh" --cmd "$cmd" --nj "$nj" --train-set "$train_set" --dev-set "$dev_set" \
  --test-set "$test_set" --every "$every" --dev-size "$dev_size" --speeds "$speeds" "$corpus" "$data"
"$recipe/local/train_ml.sh" --cmd "$cmd" --nj "$nj" "$lexicon" "$lm" "$out"
if [[ -n $big_lm ]]; then "$recipe/local/compile_lm.sh" --cmd "$cmd" "$big_lm" "$data/big_lm"; fi

for name in "${names[@]}"; do
  need "$name"
  dir=$exp/$name
  decode_set "$name" test "$dir/decode" --tuned-on "$dir/decode_dev"
  if [[ -n $big_lm ]]; then
    step lmrescore.sh "${scoring[@]}" "$lang" "$data/big_lm/lm.bin" "$data/dev" \
      "$dir/decode_dev" "$dir/decode_dev_big"
    step lmrescore.sh "${scoring[@]}" --tuned-on "$dir/decode_dev_big" "$lang" "$data/big_lm/lm.bin" \
      "$data/test" "$dir/decode" "$dir/decode_big"
  fi
done >&2

scored=()
for score in "$exp"/*/decode{,_big}/score.json; do
  if [[ -f $score && -z $(step-record stale "${score%/*}") ]]; then scored+=("${score%/*}"); fi
done
make-report --title=LibriSpeech "$out/report.html" "${names[@]/#/"$exp/"}"
python3 "$recipe/local/tabulate.py" "$out" "${scored[@]}"
