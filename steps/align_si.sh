#!/usr/bin/env bash
# Usage: steps/align_si.sh [options] DATA LANG SRC-DIR ALI-DIR
#
# Aligns the transcripts with the model in SRC-DIR. With --ctm, also writes their times to ALI-DIR/ctm.
#
# Example:
#   steps/align_si.sh data/train data/lang exp/mono exp/mono_ali
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

beam=20          # the beam of the search
retry_beam=200   # the beam of a second try
ctm=""           # word or phone
transform_dir="" # where the speakers' fMLLR is; by default SRC-DIR, if it has any
max_skipped=0.1  # fail if more than this share of the utterances is skipped
nj=2             # parallel jobs
stage=0          # 1 only checks the alignments that are there
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang/L.fst" "$src"/{final.mdl,tree}
check_phones "$lang" "$src"
inherit "$src" "$dir"
rm -f "$dir"/{trans.*,num_jobs,ctm,final.mdl}
cat "$src/final.mdl" >"$dir/final.mdl"
transforms_from "${transform_dir:-$src}"
times=()
if [[ -n $ctm ]]; then times=(--ctm="$dir/ctm.JOB" --ctm-unit="$ctm"); fi

if ((stage <= 0)); then
  split_data "$data"
  run JOB=1:"$nj" "$dir/log/align.JOB.log" \
    force-align --job=JOB/"$nj" --beam="$beam" --retry-beam="$retry_beam" "${transforms[@]}" \
    "${times[@]}" --summary="$dir/log/align.JOB.json" \
    "$dir/final.mdl" "$lang" "$job_data" "$job_data/text" "ark:$dir/ali.JOB.gz"
fi
check_jobs "$data" "$dir/log/align" "$dir/summary.json"

if [[ -n $ctm ]]; then
  for ((job = 1; job <= nj; job++)); do cat "$dir/ctm.$job"; done >"$dir/ctm.tmp"
  mv "$dir/ctm.tmp" "$dir/ctm"
fi
if ((${#transforms[@]})); then # later steps look for them beside the alignments
  for ((job = 1; job <= nj; job++)); do
    cat "${transform_dir:-$src}"/trans.[0-9]* >"$dir/trans.$job"
  done
fi
echo "$nj" >"$dir/num_jobs"
