# shellcheck shell=bash
# The methods of run.sh and crossval.sh. `method_NAME` trains $dir from the ML system $base on
# $train, and leaves $dir/dev scored on held-out speakers; then the system is decoded with $graph.
# A method may first `need` another system, and may be decoded by a `decode_NAME` of its own.
# shellcheck disable=SC2154 # local/systems.sh sets those

brief=(--num-iters 6 --max-rejections 2)

method_mmi() { on_lattices train_mmi.sh "${brief[@]}" --acwt 0.07 --tau 100; }
method_bmmi() { on_lattices train_mmi.sh --num-iters 10 --acwt 0.07 --tau 100 --boost 0.1; }
method_mpe() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --tau 25 --weight-tau 2; }
method_mwe() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --tau 25 --weight-tau 2 --criterion mwe; }
method_mpfe() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --criterion mpfe; }
method_smbr() { on_lattices train_mpe.sh "${brief[@]}" --acwt 0.07 --criterion smbr; }
method_mce() { on_lattices train_mce.sh "${brief[@]}" --acwt 0.07; }
method_fd() { on_alignments train_fd.sh "${brief[@]}"; }
method_lfmmi() { on_alignments train_lfmmi.sh --num-iters 4 --max-rejections 2 --boost 0.1 --den-lm "$graph"; }

in_feature_space() { on_lattices train_fmmi.sh --max-rejections 1 --acwt 0.07 "$@"; }
method_fbmmi() { in_feature_space --schedule ffmmm --tau 100 --boost 0.1; }
method_fmmi() { in_feature_space --schedule ffm --tau 100; }
method_fmpe() { in_feature_space --schedule ffm --criterion mpe; }

# with_anti RUNNER OPTION...: on held-out speakers, only monophones gain from heavier anti-models.
with_anti() {
  local scale=1
  if [[ $base == */mono ]]; then scale=10; fi
  "$1" train_antimodel.sh --num-iters 2 --max-rejections 1 --step-size "$scale" "${@:2}"
}

method_anti() {
  local acwt=1
  if [[ $base == */mono ]]; then acwt=0.8; fi
  with_anti on_alignments --acwt "$acwt"
}
method_anti_bmmi() { with_anti on_lattices --acwt 0.07 --boost 0.1; }

# An ordinary bigram of the training text. Its weight is chosen on speakers whose text it lacks.
method_bigram() {
  local pilot=${base}_held_out
  mkdir -p "$dir"
  make-grammar --bigram="$pilot/data_fit/text" "$lang" "$dir/lang_dev"
  step prepare_dev.sh --nj "$nj" "$pilot/data_dev" "$dir/lang_dev" "$pilot" "$dir/dev"
  make-grammar --bigram="$train/text" "$lang" "$dir/lang"
  "$root/utils/mkgraph.sh" "$dir/lang" "$base" "$dir/graph"
}
decode_bigram() {
  decode_test --model "$base/final.mdl" --tuned-on "$dir/dev" "$dir/graph" "$dir/decode"
}

method_dlm() { step train_dlm.sh --nj "$nj" --graph "$graph" "$train" "$lang" "${base}_ali" "$dir"; }
method_bigram_dlm() {
  need "${base##*/}_bigram"
  step train_dlm.sh --nj "$nj" --bigram true "$train" "$lang" "${base}_ali" "$dir"
}

# with_dlm GRAPH-DIR: the test lattices are as wide as those that the model learns from.
with_dlm() {
  decode_test --model "$base/final.mdl" --acwt 0.1 --beam 18 --lattice-beam 10 --skip-scoring true "$1" "$dir/first_pass"
  step rescore_dlm.sh "$test" "$lang" "$dir/first_pass" "$dir/decode"
}
decode_dlm() { with_dlm "$graph"; }
decode_bigram_dlm() { with_dlm "${base}_bigram/graph"; }

# Networks are small, so that one CPU core is enough. They need PyTorch.
on_frames() {
  local -a options=(--context=4 --context-step=3 --width=384 --min-improvement=0.015 --prior-scale=0.6
    --dropout=0.15 --input-noise=0.2 --tempo-noise=0.15 --distortion=0.2
    --static-dim="$(($(ark-info --field=dimension "$base/final.mdl") / 3))")
  if [[ $base == */lda || $base == */sat ]]; then # these features have no deltas
    options=(--context=1 --context-step=2 --num-layers=5 --width=192 --time-delay=3 --batch-norm=true
      --batch-size=960 --optimiser=muon --weight-decay=0.8 --rate-decay=0.93 --min-improvement=0
      --prior-scale=0.6 --dropout=0 --input-noise=0.3 --tempo-noise=0.15 --distortion=0.2)
    set -- --num-epochs 40 "$@"
  fi
  step train_nnet.sh --nj "$nj" --graph "$graph" --train-opts "${options[*]}" \
    "$@" "$train" "$lang" "${base}_ali" "$dir"
}

method_nnet_ce() { on_frames; }
method_nnet_se() { on_frames --loss se; }
method_nnet_hinge() { on_frames --loss hinge; }

# on_sequences OPTION...: goes on from the base's nnet_ce, with its alignments, lattices and held-out speakers.
on_sequences() {
  local stem=${dir%_*}
  local ce=${stem}_ce
  need "${ce##*/}"
  if first_time "${stem##*/}_denlats"; then
    step align_si.sh --nj "$nj" --transform-dir "$(transforms_in "${base}_ali")" "$ce/data_fit" "$lang" "$ce" "${stem}_ali"
    step make_denlats.sh --nj "$nj" --graph "$graph" "$ce/data_fit" "$lang" "${stem}_ali" "${stem}_denlats"
  fi
  step train_nnet_sequence.sh --nj "$nj" --graph "$graph" --dev "$ce/data_dev" \
    --num-iters 1 --max-rejections 1 "$@" "$ce/data_fit" "$lang" "${stem}_ali" "${stem}_denlats" "$dir"
}

method_nnet_mmi() { on_sequences --criterion mmi --drop-frames true; }
method_nnet_bmmi() { on_sequences --criterion mmi --drop-frames true --boost 0.1; }
method_nnet_mpe() { on_sequences --criterion mpe; }
method_nnet_smbr() { on_sequences --criterion smbr; }

# The best GMM and the best network, with equal weights. Each has its own LM weight already.
method_combined() { mkdir -p "$dir"; }
decode_combined() {
  local part parts=("${base}_fbmmi" "${base}_nnet_smbr")
  for part in "${parts[@]}"; do evaluate "${part##*/}"; done
  step decode_combine.sh "$test" "$lang" "${parts[@]/%//decode}" "$dir/decode"
}
