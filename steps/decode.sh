#!/usr/bin/env bash
# Usage: steps/decode.sh [options] GRAPH-DIR DATA DECODE-DIR
#
# Decodes with the model above DECODE-DIR, writes lattices, and scores them if DATA has transcripts.
#
# Example:
#   steps/decode.sh --tuned-on exp/tri/decode_dev exp/tri/graph data/test exp/tri/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/scoring.sh
. "$steps/lib/scoring.sh"

model=""           # <FILE> the model; by default final.mdl above DECODE-DIR
iter=final         # or the name of another model there, such as 3 for 3.mdl
transform_dir=""   # <DIR> where these speakers' fMLLR is
acwt=0.083333      # <POSITIVE> acoustic scale during the search
beam=20            # <POSITIVE> the beam of the search
lattice_beam=6     # <SIZE> keep the paths this near the best
max_active=7000    # <COUNT> the most tokens on a frame
min_active=200     # <WHOLE> the fewest
max_mem=50000000   # <COUNT> bytes for determinising a lattice
allow_partial=true # keep an utterance whose paths reach no final state
tuned_on=""        # <DIR|FILE> a scored directory of held-out speakers, which gives LM weight and word penalty
skip_scoring=false # only write the lattices
max_skipped=0.1    # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2               # <COUNT> parallel jobs
num_threads=1      # <COUNT> threads in each
stage=0            # <INTEGER> 1 only scores
parse_arguments 3 "$@"
graph=${args[0]} data=${args[1]} dir=${args[2]}

model=${model:-$(dirname "$dir")/${iter:-final}.mdl}
require_files "$graph"/{HCLG.fst,words.txt} "$data"/{feats.scp,utt2spk} "$model"
require_transforms "$model" "$transform_dir"
require_tuning "$tuned_on"
claim "$dir" score.json

if ((stage <= 0)); then
  rm -f "$dir/num_jobs"
  copy_file "$graph/words.txt" "$dir/words.txt"
  job_data=$(split_data "$data" "$nj")
  run --num-threads "$num_threads" JOB=1:"$nj" "$dir/log/decode.JOB.log" \
    decode-lattices --job=JOB/"$nj" --acoustic-scale="$acwt" --beam="$beam" \
    --lattice-beam="$lattice_beam" --max-active="$max_active" --min-active="$min_active" --max-mem="$max_mem" \
    --allow-partial="$allow_partial" --num-threads="$num_threads" --transform-dir="$transform_dir" \
    --summary="$dir/log/decode.JOB.json" "$model" "$graph/HCLG.fst" "$job_data" "ark:$dir/lat.JOB.gz"
  check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --max-skipped="$max_skipped" \
    --summary="$dir/summary.json" "$dir/log/decode.%.json"
  save "$dir/num_jobs" echo "$nj"
fi

if ! $skip_scoring && [[ -f $data/text ]]; then
  score "$data" "$graph" "$dir"
fi
