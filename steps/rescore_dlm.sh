#!/usr/bin/env bash
# Usage: steps/rescore_dlm.sh [options] DATA LANG OLD-DECODE-DIR DECODE-DIR
#
# Adds the discriminative language model above DECODE-DIR to lattices, and scores them if DATA has
# transcripts. The model has its own LM weight and word penalty, so there is nothing left to tune.
#
# Example:
#   steps/rescore_dlm.sh data/test data/lang exp/tri/decode exp/tri_dlm/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

model=""        # the model; by default dlm.json above DECODE-DIR
max_skipped=0.1 # fail if more than this share of the utterances is skipped
nj=""           # parallel jobs; by default, one for each lattice archive
stage=0         # 1 only scores
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} old=${args[2]} dir=${args[3]}

model=${model:-$(dirname "$dir")/dlm.json}
require_files "$data/utt2spk" "$lang/words.txt" "$old/lat.1.gz" "$model"
[[ ! $old -ef $dir ]] || die "$dir: the output directory must not be an input"
nj=${nj:-$(count_archives "$old")}
# The new graph costs are scaled to suit this LM weight, whatever the model's acoustic scale.
lm_weight=10
claim "$dir"

if ((stage <= 0)); then
  rm -f "$dir"/{lat.*.gz,num_jobs,score.json}
  run JOB=1:"$nj" "$dir/log/rescore.JOB.log" \
    dlm-rescore --job=JOB/"$nj" --lm-weight="$lm_weight" --utterances="$data/utt2spk" \
    --summary="$dir/log/rescore.JOB.json" "$model" "$lang/words.txt" "$old" "ark:$dir/lat.JOB.gz"
  check_jobs "$data" "$dir/log/rescore" "$dir/summary.json" "no lattice"
  echo "$nj" >"$dir/num_jobs"
fi

if [[ -f $data/text ]]; then
  locally "$steps/score.sh" --lm-weight "$lm_weight" --word-penalty 0 "$data" "$lang" "$dir"
fi
