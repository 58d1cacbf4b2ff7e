#!/usr/bin/env bash
# Usage: steps/train_fmmi.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# Feature-space training: fMMI, fBMMI (--boost), fMPE (--criterion mpe) or any other criterion, with
# model-space training after it or in turn. Later steps apply OUT-DIR/final.fmpe by themselves. A
# transform in ALI-DIR is trained further. For fd and lfmmi, write `none` as DENLAT-DIR.
#
# Example:
#   steps/train_fmmi.sh --boost 0.1 --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_fbmmi
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

criterion=mmi      # mmi, mpe, mwe, mpfe, smbr, mce, fd or lfmmi
schedule=ffffmmmm  # a letter for each iteration: f trains the features, and m the model
gain=3             # sets the learning rate: the predicted gain, in nats for each disputed frame
learning_rate=0.1  # the largest learning rate; with --gain 0, the rate itself
l2_weight=100      # the penalty on the squares of the transform
indirect=true      # false uses the direct differential alone, and leaves the model where it is
ubm=""             # a UBM, such as one from cluster-ubm; by default one is fitted to DATA
ubm_size=""        # its Gaussians; by default, as many as the frames allow
init_opts=""       # options of fmmi-init, such as --offsets=false
tau=""             # I-smoothing to the previous model; by default as in the criterion's own step
ml_tau=0           # I-smoothing to the ML estimate
weight_tau=""      # smoothing of the mixture weights; by default as in the criterion's own step
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

[[ $schedule =~ ^[fm]+$ ]] || die "--schedule needs the letters f and m, such as fmfm, not '$schedule'"
num_iters=${#schedule}
for ((x = 0; x < num_iters; x++)); do kinds+=("${schedule:x:1}"); done
if [[ -n $ubm ]]; then require_files "$ubm"; fi
use_criterion "$criterion"
use_ebw_for "$criterion"

begin() {
  if [[ -f $alidir/final.fmpe ]]; then
    [[ -z $ubm$ubm_size$init_opts ]] ||
      die "$alidir has a transform already, so --ubm, --ubm-size and --init-opts do not apply"
    return
  fi
  if [[ -z $ubm ]]; then
    run "$work/log/ubm.log" train-ubm ${ubm_size:+"--num-gaussians=$ubm_size"} --feature-dir="$work" \
      "${transforms[@]}" --utterances="$fit/utt2spk" "$fit" "$work/final.dubm"
  fi
  local -a options
  read -ra options <<<"$init_opts"
  run "$work/log/init.log" fmmi-init "${options[@]}" "${ubm:-$work/final.dubm}" "$work/0.fmpe"
}

# accumulate_gradient X LOG-NAME [OPTION...]
accumulate_gradient() {
  run JOB=1:"$nj" "$work/log/$2.$1.JOB.log" \
    fmmi-acc "${reading[@]}" "${@:3}" --summary="$work/log/$2.$1.JOB.json" \
    "$work/$1.mdl" "$work/$1.fmpe" "$feats" "${lattices:-none}" "$alignments" "$work/fmmi.$1.JOB.acc"
  adder=fmmi-sum sum_jobs "$work/log/sum_fmmi.$1" "$work/fmmi.$1.%.acc"
}

accumulate() {
  if [[ $kind == m ]]; then
    accumulate_ebw "$1"
  elif $indirect; then
    # Phase 0, the model derivative. Its occupancies spare phase 1 a second pass over the lattices.
    local occupancies=ark:$work/occupancies.$1.JOB.acc derivative=$work/derivative.$1.all.acc
    accumulate_ebw "$1" --write-occupancies="$occupancies"
    run "$work/log/derivative.$1.log" \
      fmmi-derivative --num-jobs="$parts" "$work/$1.mdl" "$work"/{num,den,ml}."$1".%.acc "$derivative"
    accumulate_gradient "$1" gradient --occupancies="$occupancies" --model-derivative="$derivative"
  else
    accumulate_gradient "$1" acc "${objective[@]}"
  fi
}

update() {
  if [[ $kind == m ]]; then
    update_ebw "$@"
    return
  fi
  # Phase 1, the transform.
  local next=$work/$(($1 + 1))
  local -a rate=(--learning-rate="$learning_rate" --step-size="$2")
  if [[ ! $gain =~ ^[0.]+$ ]]; then rate+=(--gain="$gain" --acc-summary="$work/log/acc.$1.json"); fi
  run "$work/log/update.$1.log" \
    fmmi-update --num-jobs="$parts" "${rate[@]}" --l2-weight="$l2_weight" \
    --summary="$work/log/update.$1.json" "$work/$1.fmpe" "$work/fmmi.$1.%.acc" "$next.fmpe"
  if ! $indirect; then
    copy_file "$work/$1.mdl" "$next.mdl"
    return
  fi
  # Phase 2, ML re-estimation on the new features, of the same utterances as in phase 0.
  run JOB=1:"$nj" "$work/log/ml.$1.JOB.log" \
    acc-stats-ali --job=JOB/"$nj" --like="$work/log/acc.$1.JOB.json" "${transforms[@]}" --fmpe="$next.fmpe" \
    "$work/$1.mdl" "$feats" "$alignments" "$work/new_ml.$1.JOB.acc"
  sum_jobs "$work/log/sum_ml.$1" "$work/new_ml.$1.%.acc"
  run "$work/log/reestimate.$1.log" \
    fmmi-reestimate --num-jobs="$parts" "$work/$1.mdl" "$work"/{ml,new_ml}."$1".%.acc "$next.mdl"
}

train
