#!/usr/bin/env bash
# Usage: steps/decode.sh [options] GRAPH-DIR DATA DECODE-DIR
#
# Decodes with the model above DECODE-DIR, writes lattices, and scores them if DATA has transcripts.
#
# Example:
#   steps/decode.sh --tuned-on exp/tri/decode_dev exp/tri/graph data/test exp/tri/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

model=""           # the model; by default final.mdl above DECODE-DIR
transform_dir=""   # where these speakers' fMLLR is
acwt=0.083333      # acoustic scale during the search
beam=20            # the beam of the search
lattice_beam=6     # keep the paths this near the best
max_active=7000    # the most tokens on a frame
tuned_on=""        # a scored directory of held-out speakers, which gives LM weight and word penalty
skip_scoring=false # only write the lattices
max_skipped=0.1    # fail if more than this share of the utterances is skipped
nj=2               # parallel jobs
stage=0            # 1 only scores
parse_arguments 3 "$@"
graph=${args[0]} data=${args[1]} dir=${args[2]}

model=${model:-$(dirname "$dir")/final.mdl}
require_files "$graph"/{HCLG.fst,words.txt} "$data"/{feats.scp,utt2spk} "$model"
[[ ! -d $tuned_on || -f $tuned_on/score.json ]] ||
  die "$tuned_on has no score.json; --tuned-on needs scored held-out speakers, such as a training step's dev"
check_phones "$graph" "$(dirname "$model")"
claim "$dir"

if ((stage <= 0)); then
  rm -f "$dir"/{num_jobs,score.json}
  split_data "$data"
  run JOB=1:"$nj" "$dir/log/decode.JOB.log" \
    decode-lattices --job=JOB/"$nj" --acoustic-scale="$acwt" --beam="$beam" \
    --lattice-beam="$lattice_beam" --max-active="$max_active" \
    ${transform_dir:+"--transform-dir=$transform_dir"} --summary="$dir/log/decode.JOB.json" \
    "$model" "$graph/HCLG.fst" "$job_data" "ark:$dir/lat.JOB.gz"
  check_jobs "$data" "$dir/log/decode" "$dir/summary.json"
  echo "$nj" >"$dir/num_jobs"
fi

if ! $skip_scoring && [[ -f $data/text ]]; then
  locally "$steps/score.sh" --tuned-on "$tuned_on" "$data" "$graph" "$dir"
fi
