#!/usr/bin/env bash
# Usage: steps/lmrescore.sh [options] OLD-LANG NEW-LANG DATA OLD-DECODE-DIR DECODE-DIR
#
# Exchanges the language model inside lattices for another, exactly, and scores them if DATA has
# transcripts. OLD-LANG made their graph. NEW-LANG is an ARPA file, a model from compile-lm, or a
# lang directory with G.lm, G.carpa or G.fst. The words keep their numbers.
#
# Example:
#   steps/lmrescore.sh data/lang data/large.lm data/dev exp/tri/decode_dev exp/tri/decode_dev_big
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/scoring.sh
. "$steps/lib/scoring.sh"

mode=4             # <1|2|3|4|5> as in Kaldi: in 1, 2 and 5 a new G.fst may back off anywhere
tuned_on=""        # <DIR|FILE> a scored directory of held-out speakers, which gives LM weight and word penalty
skip_scoring=false # only write the lattices
max_skipped=0.1    # <SHARE> fail if more than this fraction of the utterances is skipped
nj=""              # <COUNT> parallel jobs; by default, one for each lattice archive
stage=0            # <INTEGER> 2 only scores
parse_arguments 5 "$@"
lang=${args[0]} new=${args[1]} data=${args[2]} old=${args[3]} dir=${args[4]}

lm=$new
for name in G.fst G.carpa G.lm; do
  if [[ -f $new/$name ]]; then lm=$new/$name; fi
done
[[ ! -d $lm ]] || die "$new: it has none of G.lm, G.carpa and G.fst"
require_files "$lang/words.txt" "$lm" "$data/utt2spk" "$old/lat.1.gz"
require_apart "$dir" "$old"
require_tuning "$tuned_on"
nj=${nj:-$(count_archives "$old")}
claim "$dir" score.json

if ((stage <= 1)); then
  rm -f "$dir/num_jobs"
  carry_words "$old" "$dir"
  # Taking out a model that was never put in would go unnoticed.
  model=$(dirname "$old")/final.mdl
  if [[ -f $model && -f $lang/G.fst && -f $lang/L.fst ]]; then
    difference=$(compare-lattice-lm --max-lattices=5 "$model" "$lang" "$old" 2>/dev/null) || difference=0.0
    [[ $difference == 0.0* ]] ||
      log "WARNING: was $old decoded with $lang? Its graph costs differ by $difference"
  fi
  # Compiled once, a model is shared by all jobs.
  if ((nj > 1)) && [[ $lm != *.fst ]] && ! cmp -s -n 12 "$lm" <(echo dtlib-ngrams); then
    mkdir -p "$DTLIB_LEDGER/scratch"
    run "$dir/log/compile.log" compile-lm "$lm" "$DTLIB_LEDGER/scratch/G.lm"
    lm=$DTLIB_LEDGER/scratch/G.lm
  fi
  free_back_off=true
  if [[ $mode == [34] ]]; then free_back_off=false; fi
  run JOB=1:"$nj" "$dir/log/rescore.JOB.log" \
    rescore-lm --job=JOB/"$nj" --free-back-off="$free_back_off" --utterances="$data/utt2spk" \
    --summary="$dir/log/rescore.JOB.json" "$lang" "$lm" "$old" "ark:$dir/lat.JOB.gz"
  check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --missing="no lattice" \
    --max-skipped="$max_skipped" --summary="$dir/summary.json" "$dir/log/rescore.%.json"
  save "$dir/num_jobs" echo "$nj"
fi

if ! $skip_scoring && [[ -f $data/text ]]; then
  score "$data" "$lang" "$dir"
fi
