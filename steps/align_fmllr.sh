#!/usr/bin/env bash
# Usage: steps/align_fmllr.sh [options] DATA LANG SRC-DIR ALI-DIR
#
# Aligns the transcripts, estimates each speaker's fMLLR transform from that, and aligns again with
# it. The first pass uses SRC-DIR's final.alimdl if there is one.
#
# Example:
#   steps/align_fmllr.sh data/train data/lang exp/sat exp/sat_ali
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/aligning.sh
. "$steps/lib/aligning.sh"
# shellcheck source=lib/fmllr.sh
. "$steps/lib/fmllr.sh"

beam=10         # <POSITIVE> the beam of the search
retry_beam=200  # <POSITIVE> the beam of a second try
max_skipped=0.1 # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2            # <COUNT> parallel jobs
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang/L.fst" "$src"/{final.mdl,tree}
require_apart "$dir" "$src"
first=$(first_of "$src"/final.{alimdl,mdl}) target=$(first_of "$src"/final.{adaptmdl,mdl})
require_transforms "$first" ""
claim "$dir" num_jobs

declare -a aligning
aligning_options aligning
inherit "$src" "$dir" final.{mdl,occs,fmpe}
job_data=$(split_data "$data" "$nj")
mkdir -p "$dir/first_pass"
rm -f "$dir/first_pass/num_jobs"

# align NAME MODEL OUT-DIR [OPTION...]
align() {
  run JOB=1:"$nj" "$dir/log/$1.JOB.log" \
    force-align --job=JOB/"$nj" "${aligning[@]}" \
    "${@:4}" --summary="$dir/log/$1.JOB.json" "$2" "$lang" "$job_data" "$job_data/text" "ark:$3/ali.JOB.gz"
  check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --max-skipped="$max_skipped" \
    --summary="$dir/summary.json" "$dir/log/$1.%.json"
  save "$3/num_jobs" echo "$nj"
}

align first_pass "$first" "$dir/first_pass"
estimate_fmllr "$nj" "$data" "$lang" "$target" "$dir/first_pass" --alignments="$dir/first_pass" --alignment-model="$first"
align align "$dir/final.mdl" "$dir" --transform-dir="$dir/first_pass"
rm -f "$dir"/trans.*
for ((job = 1; job <= nj; job++)); do copy_file "$dir/first_pass/trans.$job" "$dir/trans.$job"; done
