# shellcheck shell=bash
# How each system of run.sh is trained and decoded. `method_NAME` trains $exp/NAME from the adapted
# ML system, and may first `need` another system. No choice looks at $data/test.
# shellcheck disable=SC2154 # run.sh sets recipe, exp, data, train, lang, speeds, epochs, cmd and nj
# shellcheck source=../../../steps/lib/recipes.sh
. "$root/steps/lib/recipes.sh"
# shellcheck source=decoding.sh
. "$recipe/local/decoding.sh"

# decode_set NAME dev|test DECODE-DIR [OPTION...]: all adapted systems start from one set of transforms,
# which `sat` finds. Each estimates them again from its own lattices, and so is less bound to its errors.
decode_set() {
  local -a search=(--nj "$nj" "${beams[@]}" "${scoring[@]}" "${@:4}") adapting=(--fmllr-tau 20)
  local adapted=$exp/sat/adapt_$2
  case $1 in
    mono | tri | lda)
      step decode.sh "${search[@]}" "$exp/$1/graph" "$data/$2" "$3"
      return
      ;;
    nnet_*) search+=(--acwt 0.0833) ;;
  esac
  if first_time "$adapted"; then
    step decode_fmllr.sh --nj "$nj" "${adapting[@]}" "${beams[@]}" --beam 12 --lattice-beam 6 --skip-scoring true \
      "$exp/sat/graph" "$data/$2" "$adapted"
  fi
  step decode_fmllr.sh "${adapting[@]}" "${search[@]}" --transform-dir "$adapted" "$exp/sat/graph" "$data/$2" "$3"
}

# need NAME: trains a system, and decodes the dev set into its decode_dev.
need() {
  first_time "$1" || return 0
  if declare -F "method_$1" >/dev/null; then
    need sat
    log "$1"
    "method_$1" "$exp/$1"
  else
    "$root/utils/mkgraph.sh" "$lang" "$exp/$1" "$exp/$1/graph"
  fi
  decode_set "$1" dev "$exp/$1/decode_dev"
}

need_lattices() {
  first_time sat_denlats || return 0
  step make_denlats.sh --nj "$nj" "$train" "$lang" "$exp/sat" "$exp/sat_denlats"
}

# judged STEP ARGUMENT...: a training step that rescores the ML system's dev lattices to check itself.
judged() {
  step "$1" --nj "$nj" --dev "$data/dev" --dev-decode "$exp/sat/decode_dev" --graph "$exp/sat/graph" "${@:2}"
}

# on_lattices OUT-DIR STEP [OPTION...]
on_lattices() {
  need_lattices
  judged "${@:2}" "$train" "$lang" "$exp/sat" "$exp/sat_denlats" "$1"
}

method_sat_mmi() { on_lattices "$1" train_mmi.sh; }
method_sat_bmmi() {
  on_lattices "$1" train_mmi.sh --boost 0.5 --silence-error 1 --sharing 0.3 --num-iters 5 --max-rejections 2
}
method_sat_mpe() { on_lattices "$1" train_mpe.sh; }
method_sat_smbr() { on_lattices "$1" train_mpe.sh --criterion smbr; }
method_sat_mce() { on_lattices "$1" train_mce.sh; }
method_sat_fbmmi() {
  on_lattices "$1" train_fmmi.sh --boost 0.5 --criterion-opts --silence-error=1 --sharing 0.3 \
    --schedule fmfmfm --gain 1.2 --max-rejections 2
}
method_sat_anti() { on_lattices "$1" train_antimodel.sh --boost 0.5 --num-iters 2 --max-rejections 2; }
method_sat_fd() { judged train_fd.sh "$train" "$lang" "$exp/sat" "$1"; }

# A small network, so that one CPU core is enough. It needs PyTorch. It is short of data, so it gets
# copies at other speeds even if the GMMs do not. Its rate falls to 6% in however many epochs.
method_nnet_ce() {
  local copies=$train aligned=$exp/sat
  local -a options=(--context=1 --context-step=2 --num-layers=5 --width=256 --time-delay=3 --bottleneck=160
    --batch-norm=true --batch-size=1920 --optimiser=muon --weight-decay=0.3
    --rate-decay="$(LC_ALL=C awk -v n="$epochs" 'BEGIN { printf "%.2f", 0.06 ^ (1 / n) }')" --min-improvement=0
    --dropout=0 --distortion=0.15 --tempo-noise=0.15 --input-noise=0.2)
  if [[ -z $speeds ]]; then
    copies=$data/train_speeds aligned=$exp/sat_ali_speeds
    "$recipe/local/copy_at_speeds.sh" --cmd "$cmd" --nj "$nj" "$data/lists/train" "$copies"
    step align_fmllr.sh --nj "$nj" "$copies" "$lang" "$exp/sat" "$aligned"
  fi
  step train_nnet.sh --nj "$nj" --graph "$exp/sat/graph" --hold-out 0.04 --num-epochs "$epochs" \
    --train-opts "${options[*]}" "$copies" "$lang" "$aligned" "$1"
}

# The network's own alignments and lattices: it tells the GMM's rivals from the truth too easily. The
# copies at other speeds are left out, to save two thirds of the time.
method_nnet_smbr() {
  local ce=$exp/nnet_ce plain=$data/train_plain
  need nnet_ce
  step align_si.sh --nj "$nj" --transform-dir "$exp/sat" "$plain" "$lang" "$ce" "$exp/nnet_ali"
  step make_denlats.sh --nj "$nj" --acwt 0.0833 "$plain" "$lang" "$exp/nnet_ali" "$exp/nnet_denlats"
  step train_nnet_sequence.sh --nj "$nj" --dev "$data/dev" --dev-decode "$ce/decode_dev" \
    --acwt 0.1 --num-iters 1 --max-rejections 1 \
    "$plain" "$lang" "$exp/nnet_ali" "$exp/nnet_denlats" "$1"
}
