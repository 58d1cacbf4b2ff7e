#!/usr/bin/env bash
# Usage: steps/make_alimdl.sh [options] DATA ALI-DIR MODEL-DIR
#
# Prepares an ML model of adapted features for new speakers. MODEL-DIR/final.alimdl gets the same
# Gaussians, fitted to the unadapted features, for a first pass; final.adaptmdl keeps the model that
# transforms aim at, for the systems that are trained from it. ALI-DIR has the transforms too.
#
# Example:
#   steps/make_alimdl.sh data/train exp/sat_ali exp/sat
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

nj=1 # <COUNT> parallel jobs
parse_arguments 3 "$@"
data=${args[0]} alidir=${args[1]} dir=${args[2]}

require_files "$data"/{feats.scp,utt2spk} "$alidir"/{ali.1.gz,trans.1} "$dir/final.mdl"
claim "$dir"

declare -a sums
run JOB=1:"$nj" "$dir/log/acc_alimdl.JOB.log" \
  acc-stats-ali --unadapted --job=JOB/"$nj" --transform-dir="$alidir" --utterances="$data/utt2spk" \
  "$dir/final.mdl" "$data" "$alidir" "$dir/alimdl.JOB.acc"
sum_jobs sums sum-stats "$nj" "$dir/log/sum_alimdl" "$dir/alimdl.%.acc"
run "$dir/log/alimdl.log" ml-update --remove-low-count-gaussians=false --min-count=1 \
  "$dir/final.mdl" "${sums[@]}" "$dir/final.alimdl"
rm "$dir"/alimdl.*.acc
copy_file "$dir/final.mdl" "$dir/final.adaptmdl"
