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

criterion=smbr    # mmi, mpe, mwe, mpfe, smbr, mce or lfmmi
num_iters=4       # epochs
learning_rate=""  # by default that of train-nnet-sequence
ce_weight=""      # how much cross-entropy is added; by default that of train-nnet-sequence
drop_frames=false # for mmi, ignore frames whose reference is not in the lattice
train_opts=""     # further options of train-nnet-sequence, such as "--optimiser=sgd --dropout=0"
device=cpu        # where the network trains, such as cuda
num_threads=1     # PyTorch's threads on the CPU
seed=0            # decides the order of the utterances, and the dropout
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

[[ $hold_out == 0 && -z $pilot ]] ||
  die "a network has no pilot; give --dev the data_dev that steps/train_nnet.sh held out"
use_criterion "$criterion"
if $drop_frames; then objective+=(--drop-frames=true); fi
read -ra more <<<"$train_opts"
gpu=()
if [[ $device == cuda* ]]; then gpu=(--gpu 1); fi

update() {
  local -a text=()
  if [[ -f $fit/text ]]; then text=(--text="$fit/text"); fi
  run --num-threads "$num_threads" "${gpu[@]}" "$work/log/update.$1.log" \
    train-nnet-sequence "${objective[@]}" ${learning_rate:+"--learning-rate=$learning_rate"} \
    ${ce_weight:+"--ce-weight=$ce_weight"} --step-size="$2" --seed=$((seed + $1)) --device="$device" \
    --num-threads="$num_threads" --max-skipped="$max_skipped" --utterances="$fit/utt2spk" \
    --lang="$lang" "${text[@]}" "${transforms[@]}" --summary="$work/log/acc.$1.json" "${more[@]}" \
    "$work/$1.mdl" "$fit" "${lattices:-none}" "$alidir" "$work/$(($1 + 1)).mdl"
}

train
