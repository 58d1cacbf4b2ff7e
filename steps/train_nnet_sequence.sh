#!/usr/bin/env bash
# Usage: steps/train_nnet_sequence.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# Sequence training of the network in ALI-DIR, which should have made both the alignments and the
# lattices. An iteration is one epoch, and --step-size scales its learning rate. For lfmmi,
# DENLAT-DIR is "none". It needs PyTorch.
#
# Example:
#   steps/train_nnet_sequence.sh --criterion smbr --dev exp/nnet/data_dev \
#     exp/nnet/data_fit data/lang exp/nnet_ali exp/nnet_denlats exp/nnet_smbr
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/loop.sh
. "$steps/lib/loop.sh"
# shellcheck source=lib/criteria.sh
. "$steps/lib/criteria.sh"

criterion=smbr    # any that `criterion-info --help` lists
num_iters=4       # <WHOLE> epochs
learning_rate=""  # <POSITIVE> by default that of train-nnet-sequence
ce_weight=""      # <SIZE> how much cross-entropy is added; by default that of train-nnet-sequence
drop_frames=false # for mmi, ignore frames whose reference is not in the lattice
train_opts=""     # further options of train-nnet-sequence, such as "--optimiser=sgd --dropout=0"
device=cpu        # <DEVICE> where the network trains, such as cuda
num_threads=1     # <COUNT> PyTorch's threads on the CPU
seed=0            # <WHOLE> decides the order of the utterances, and the dropout
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

if is_of_kind POSITIVE "$hold_out" || [[ -n $pilot ]]; then
  die "a network has no pilot; give --dev the data_dev that steps/train_nnet.sh held out"
fi
declare -A loop facts
declare -a objective reading more
tool_options more train-nnet-sequence --train-opts "$train_opts"
choose_criterion objective facts "$criterion" "$alidir" "$denlats" "$dir" --drop-frames="$drop_frames"
resources=(--num-threads "$num_threads")
if [[ $device == cuda* ]]; then resources+=(--gpu 1); fi

open_loop loop "$data" "$lang" "$alidir" "${facts[lattices]}" "$dir" "$(repeated m "$num_iters")"
if ${facts[graph]}; then make_denominator_graph "$data" "$lang" "$alidir" "$dir"; fi
judge loop 0 "${objective[@]}"

while next_move loop; do
  x=${loop[iteration]}
  prepare_move loop reading whole
  run "${resources[@]}" "$dir/log/update.$x.log" \
    train-nnet-sequence "${objective[@]}" "${reading[@]}" ${learning_rate:+"--learning-rate=$learning_rate"} \
    ${ce_weight:+"--ce-weight=$ce_weight"} --step-size="${loop[step]}" --seed=$((seed + x)) --device="$device" \
    --num-threads="$num_threads" --max-skipped="$max_skipped" --summary="$dir/log/acc.$x.json" "${more[@]}" \
    "$dir/$x.mdl" "$data" "${loop[lattices]}" "$alidir" "$dir/$((x + 1)).mdl"
  judge loop $((x + 1)) "${objective[@]}"
done
close_loop loop
