#!/usr/bin/env bash
# Usage: egs/digits/run.sh [options]
#
# From audio to ML and boosted-MMI recognisers of connected digits. The speech is synthetic, with
# noise added, and the test voices are not among the training voices. It ends by exporting the boosted
# system and transcribing a file. It needs dtlib[digits].
#
# Example:
#   egs/digits/run.sh --out /tmp/digits
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
cmd=$train_cmd

out=$recipe      # where corpus/, data/ and exp/ go
train_words=3500 # <COUNT> digits to synthesise for training
test_words=3200  # <COUNT> and for testing
num_iters=6      # <WHOLE> the most iterations of boosted MMI
stage=0          # <INTEGER> the first stage
nj=$train_jobs   # <COUNT> parallel jobs
parse_arguments 0 "$@"
data=$out/data exp=$out/exp lang=$out/data/lang
jobs=(--cmd "$cmd" --nj "$nj")

# due NUMBER TITLE: whether to run a stage.
due() {
  ((stage <= $1)) && printf '\n== Stage %s of 5: %s (%s s so far)\n' "$1" "$2" "$SECONDS" >&2
}

if due 0 "synthesising speech"; then
  python3 "$recipe/local/synthesise.py" --train-words="$train_words" --test-words="$test_words" \
    "$out/corpus" "$data"
fi

if due 1 "features, lexicon and grammar"; then
  for part in train test; do
    "$steps/make_mfcc.sh" "${jobs[@]}" --mfcc-config "$recipe/conf/mfcc.conf" "$data/$part"
    "$steps/compute_cmvn_stats.sh" "$data/$part"
  done
  make-lang "$recipe/local/lexicon.txt" "$lang"
  make-grammar --uniform "$lang"
fi

if due 2 "ML training"; then
  "$steps/train_mono.sh" --cmd "$cmd" --totgauss 400 --num-iters 24 "$data/train" "$lang" "$exp/mono"
  "$root/utils/mkgraph.sh" "$lang" "$exp/mono" "$exp/mono/graph"
  "$steps/align_si.sh" "${jobs[@]}" "$data/train" "$lang" "$exp/mono" "$exp/mono_ali"
fi

if due 3 "lattices, and held-out voices to judge by"; then
  "$steps/make_denlats.sh" "${jobs[@]}" --graph "$exp/mono/graph" \
    "$data/train" "$lang" "$exp/mono_ali" "$exp/mono_denlats"
  "$steps/hold_out.sh" --cmd "$cmd" --nj 1 --graph "$exp/mono/graph" \
    "$data/train" "$lang" "$exp/mono_ali" "$exp/mono_held_out"
fi

if due 4 "boosted MMI"; then
  "$steps/train_mmi.sh" "${jobs[@]}" --boost 0.1 --tau 100 --num-iters "$num_iters" \
    --pilot "$exp/mono_held_out" "$data/train" "$lang" "$exp/mono_ali" "$exp/mono_denlats" "$exp/mono_bmmi"
fi

if due 5 "decoding the test voices"; then
  "$steps/decode.sh" "${jobs[@]}" --tuned-on "$exp/mono_held_out/dev" \
    "$exp/mono/graph" "$data/test" "$exp/mono/decode" >&2
  "$steps/decode.sh" "${jobs[@]}" --tuned-on "$exp/mono_bmmi/dev" \
    "$exp/mono/graph" "$data/test" "$exp/mono_bmmi/decode" >&2
fi

make-report --title="Synthetic digits" "$exp/report.html" "$exp"/{mono,mono_bmmi}
echo
wer-table "$exp"/{mono,mono_bmmi}/decode
printf '\nThe report is %s\n' "$exp/report.html"

printf '\nThe boosted system as one folder, and a file of a voice that it has never heard:\n' >&2
export-recogniser "$exp/mono_bmmi" "$exp/mono/graph" "$exp/recogniser"
read -r _ said <"$data/test/text"
read -r _ audio <"$data/test/wav.scp"
printf '\nSaid: %s\n$ transcribe %q %q\n' "$said" "$exp/recogniser" "$audio"
transcribe "$exp/recogniser" "$audio"
