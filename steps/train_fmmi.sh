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
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

criterion=mmi     # any that `criterion-info --help` lists
schedule=ffffmmmm # a letter for each iteration: f trains the features, and m the model
gain=3            # <SIZE> sets the learning rate: the predicted gain, in nats for each disputed frame
learning_rate=0.1 # <POSITIVE> the largest learning rate; with --gain 0, the rate itself
l2_weight=100     # <SIZE> the penalty on the squares of the transform
indirect=true     # false uses the direct differential alone, and leaves the model where it is
ubm=""            # <FILE> a UBM, such as one from cluster-ubm; by default one is fitted to DATA
ubm_size=""       # <COUNT> its Gaussians; by default, as many as the frames allow
init_opts=""      # options of fmmi-init, such as --offsets=false
tau=""            # <SIZE> I-smoothing to the previous model; by default what is usual for the criterion
weight_tau=""     # <SIZE> smoothing of the mixture weights; by default what is usual for the criterion
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

[[ $schedule =~ ^[fm]+$ ]] || die "--schedule needs the letters f and m, such as fmfm, not '$schedule'"
[[ ! -f $alidir/final.fmpe || -z $ubm$ubm_size$init_opts ]] ||
  die "$alidir has a transform already, so --ubm, --ubm-size and --init-opts do not apply"
declare -A loop facts
declare -a objective reading shape sums gradient new_ml
tool_options shape fmmi-init --init-opts "$init_opts"
choose_criterion objective facts "$criterion" "$alidir" "$denlats" "$dir"
smoothing=(--tau="${tau:-${facts[tau]}}" --weight-tau="${weight_tau:-${facts[weight_tau]}}")

# start_transform DATA WORK-DIR: a UBM, and a transform that changes nothing yet.
start_transform() {
  if [[ -z $ubm ]]; then
    run "$2/log/ubm.log" train-ubm --sparing ${ubm_size:+"--num-gaussians=$ubm_size"} --feature-dir="$2" \
      --transform-dir="${loop[transform_dir]}" --utterances="$1/utt2spk" "$1" "$2/final.dubm"
  fi
  run "$2/log/init.log" fmmi-init "${shape[@]}" "${ubm:-$2/final.dubm}" "$2/0.fmpe"
}

open_loop loop "$data" "$lang" "$alidir" "${facts[lattices]}" "$dir" "$schedule"
if ${facts[graph]}; then make_denominator_graph "$data" "$lang" "$alidir" "$dir"; fi
if [[ ! -f $alidir/final.fmpe ]]; then
  start_transform "$data" "$dir"
  for ((fold = 1; fold <= loop[pilots]; fold++)); do
    enter_fold loop "$fold"
    start_transform "${loop[data]}" "${loop[work]}"
  done
fi
judge loop 0 "${objective[@]}"

while next_move loop; do
  work=${loop[work]} x=${loop[iteration]} next=$work/$((loop[iteration] + 1))
  prepare_move loop reading
  inputs=("${loop[feats]}" "${loop[lattices]}" "${loop[alignments]}")
  occupancies=ark:$work/occupancies.$x.JOB.acc derivative=$work/derivative.$x.acc

  # The model's statistics: for its own update, or for the indirect differential. In that case
  # their occupancies are kept, which spares the gradient a second pass over the lattices.
  if [[ ${loop[kind]} == m ]] || $indirect; then
    more=()
    if [[ ${loop[kind]} == f ]] || is_of_kind POSITIVE "$ml_tau"; then more=(--ml-stats="$work/ml.$x.JOB.acc"); fi
    if [[ ${loop[kind]} == f ]]; then more+=(--write-occupancies="$occupancies"); fi
    run JOB=1:"$nj" "$work/log/acc.$x.JOB.log" \
      acc-stats-ebw "${objective[@]}" "${reading[@]}" "${more[@]}" --summary="$work/log/acc.$x.JOB.json" \
      "$work/$x.mdl" "${inputs[@]}" "$work/num.$x.JOB.acc" "$work/den.$x.JOB.acc"
    check_move loop
    sum_jobs sums sum-stats "$nj" "$work/log/sum.$x" "$work"/{num,den}."$x".%.acc ${more[0]:+"$work/ml.$x.%.acc"}
  fi

  if [[ ${loop[kind]} == m ]]; then
    update_by_ebw "$work" "$x" "${loop[step]}" sums "${smoothing[@]}"
    judge loop $((x + 1)) "${objective[@]}"
    continue
  fi

  # The gradient of the transform.
  source=("${objective[@]}") stem=acc
  if $indirect; then
    run "$work/log/derivative.$x.log" fmmi-derivative "$work/$x.mdl" "${sums[@]}" "$derivative"
    source=(--occupancies="$occupancies" --model-derivative="$derivative") stem=gradient
  fi
  run JOB=1:"$nj" "$work/log/$stem.$x.JOB.log" \
    fmmi-acc "${source[@]}" "${reading[@]}" --summary="$work/log/$stem.$x.JOB.json" \
    "$work/$x.mdl" "$work/$x.fmpe" "${inputs[@]}" "$work/fmmi.$x.JOB.acc"
  $indirect || check_move loop
  sum_jobs gradient fmmi-sum "$nj" "$work/log/sum_fmmi.$x" "$work/fmmi.$x.%.acc"

  # Its update.
  rate=(--learning-rate="$learning_rate" --step-size="${loop[step]}")
  if is_of_kind POSITIVE "$gain"; then rate+=(--gain="$gain" --acc-summary="$work/log/acc.$x.json"); fi
  run "$work/log/update.$x.log" fmmi-update "${rate[@]}" --l2-weight="$l2_weight" \
    --summary="$work/log/update.$x.json" "$work/$x.fmpe" "${gradient[@]}" "$next.fmpe"

  # ML re-estimation on the new features, of the same utterances as before.
  if $indirect; then
    run JOB=1:"$nj" "$work/log/ml.$x.JOB.log" \
      acc-stats-ali --job=JOB/"$nj" --like="$work/log/acc.$x.JOB.json" --transform-dir="${loop[transform_dir]}" \
      --fmpe="$next.fmpe" "$work/$x.mdl" "${loop[feats]}" "${loop[alignments]}" "$work/new_ml.$x.JOB.acc"
    sum_jobs new_ml sum-stats "$nj" "$work/log/sum_ml.$x" "$work/new_ml.$x.%.acc"
    run "$work/log/reestimate.$x.log" fmmi-reestimate "$work/$x.mdl" "${sums[3]}" "${new_ml[@]}" "$next.mdl"
  else
    copy_file "$work/$x.mdl" "$next.mdl"
  fi
  judge loop $((x + 1)) "${objective[@]}"
done
close_loop loop
