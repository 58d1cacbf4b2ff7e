#!/usr/bin/env bash
# Usage: steps/align_si.sh [options] DATA LANG SRC-DIR ALI-DIR
#
# Aligns the transcripts with the model in SRC-DIR. With --ctm, also writes their times to ALI-DIR/ctm.
#
# Example:
#   steps/align_si.sh data/train data/lang exp/mono exp/mono_ali
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/aligning.sh
. "$steps/lib/aligning.sh"

beam=20          # <POSITIVE> the beam of the search
retry_beam=200   # <POSITIVE> the beam of a second try
ctm=""           # <word|phone> word or phone
transform_dir="" # <DIR> where the speakers' fMLLR is; by default SRC-DIR, if it has any
max_skipped=0.1  # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2             # <COUNT> parallel jobs
stage=0          # <INTEGER> 1 only checks the alignments that are there
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang/L.fst" "$src"/{final.mdl,tree}
require_apart "$dir" "$src" "$transform_dir"
require_transforms "$src/final.mdl" "$transform_dir"
transforms=$(transforms_in "${transform_dir:-$src}")
claim "$dir" num_jobs ctm

declare -a aligning
aligning_options aligning
inherit "$src" "$dir" final.{mdl,occs,fmpe}
rm -f "$dir"/trans.*

if ((stage <= 0)); then
  job_data=$(split_data "$data" "$nj")
  run JOB=1:"$nj" "$dir/log/align.JOB.log" \
    force-align --job=JOB/"$nj" "${aligning[@]}" \
    --transform-dir="$transforms" ${ctm:+"--ctm=$dir/ctm.JOB" "--ctm-unit=$ctm"} --summary="$dir/log/align.JOB.json" \
    "$dir/final.mdl" "$lang" "$job_data" "$job_data/text" "ark:$dir/ali.JOB.gz"
fi
check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --max-skipped="$max_skipped" \
  --summary="$dir/summary.json" "$dir/log/align.%.json"

if [[ -n $transforms ]]; then # later steps look for them beside the alignments
  deal-transforms --num-jobs="$nj" "$data" "$transforms" "ark:$dir/trans.%"
fi
if [[ -n $ctm ]]; then
  times=()
  for ((job = 1; job <= nj; job++)); do times+=("$dir/ctm.$job"); done
  save "$dir/ctm" cat "${times[@]}"
fi
save "$dir/num_jobs" echo "$nj"
