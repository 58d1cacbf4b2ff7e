# shellcheck shell=bash disable=SC2034 # common.sh and the steps use these variables
# The training loop of every discriminative step. docs/training.md describes it.
#
# The step sets `data`, `lang`, `alidir`, `denlats` (empty if it needs none), `dir`, `num_iters`,
# and the array `objective` of options for the tools. It defines these and then calls `train`:
#   accumulate X   statistics of $work/X.mdl, with the summaries $work/log/acc.X.JOB.json. A job
#                  finds its share of $fit by "${reading[@]}", $feats, $lattices and $alignments
#   update X STEP  writes $work/X+1.mdl, and may write $work/log/update.X.json; it is called again
#                  with a smaller STEP if that model is rejected
# It may also define `begin`, which prepares $work/0.mdl. A model's fMPE transform is X.fmpe.
# A learner that updates as it reads defines no `accumulate`; its `update` writes log/acc.X.json.
# A step with several kinds of iteration lists them in the array `kinds`, and finds the current one
# in `kind`. Each kind has its own step size, and stops on its own.
# shellcheck disable=SC2154 # the step sets those
# shellcheck source=shares.sh
. "$steps/lib/shares.sh"
option_files+=("${BASH_SOURCE[0]}")

dev=""               # a data directory of held-out speakers, which checks every iteration
hold_out=0           # or a share of DATA's speakers to hold out, such as 0.2
pilot=""             # or a directory from hold_out.sh, to reuse
graph=""             # the graph to decode held-out speakers with; by default from LANG/G.fst
dev_transform_dir="" # where the fMLLR of --dev is
judge_by=rescoring   # or decoding, which is slower but sees all of the gain and the harm
step_size=1          # scales every update
max_rejections=3     # stop after this many updates have been rejected
remake_every=0       # make the lattices again after this many iterations; 0 for never
max_skipped=0.1      # fail if more than this share of the utterances is skipped
nj=""                # parallel jobs; by default, one for each archive of the input
stage=0              # the first iteration to run, if there are no held-out speakers

kinds=()
begin() { :; }
accumulates() { declare -F accumulate >/dev/null; }

# set_up WORK DATA START-DIR: points the loop at a directory, its data and its first model.
set_up() {
  work=$1 fit=$2
  inherit "$alidir" "$work"
  rm -f "$work"/final.{mdl,fmpe} "$work/0.fmpe"
  copy_file "$3/final.mdl" "$work/0.mdl"
  if [[ -f $3/final.fmpe ]]; then copy_file "$3/final.fmpe" "$work/0.fmpe"; fi
  transforms_from "$alidir"
  divide "$denlats"
  begin
}

# divide LATTICE-DIR: sets the arguments and the options with which a job reads its share.
divide() {
  feats=$fit lattices=$1 alignments=$alidir
  local stem=${1:+lat} shares=$dir/shares
  if accumulates && ! is_well_divided "$fit" "${1:-$alidir}" "${stem:-ali}"; then
    make_shares "$fit" "$alidir" "$1" "$shares" "$work/log/shares"
    feats=$shares/JOB lattices=${1:+$shares} alignments=$shares/JOB
  fi
  reading=(--job=JOB/"$nj" --utterances="$feats/utt2spk" --lang="$lang" "${transforms[@]}")
  if [[ -f $fit/text ]]; then reading+=(--text="$feats/text"); fi
}

# gather X: the statistics of model X, on fresh lattices if they are due.
gather() {
  if [[ -n $denlats ]] && (($1 > 0 && remake_every > 0 && $1 % remake_every == 0)); then
    local -a source=(--lm lang)
    if [[ -f $denlats/dengraph/HCLG.fst ]]; then source=(--graph "$denlats/dengraph"); fi
    locally "$steps/make_denlats.sh" --cmd "$cmd" --nj "$nj" --model "$work/$1.mdl" "${source[@]}" \
      "$fit" "$lang" "$alidir" "$work/denlats.$1"
    divide "$work/denlats.$1"
  fi
  accumulates || return 0
  accumulate "$1"
  check_jobs "$fit" "$work/log/acc.$1" "$work/log/acc.$1.json" "no ${denlats:+lattice or }alignment"
}

# advance X STEP: makes model X+1.
advance() {
  locally carry_transform "$work/$1.fmpe" "$work/$(($1 + 1)).fmpe"
  update "$@"
}
carry_transform() { if [[ -f $1 ]]; then cat "$1" >"$2"; elif [[ -f $2 ]]; then rm "$2"; fi; }

# decode_dev MODEL OUT-DIR [OPTION...]: lattices of the held-out speakers.
decode_dev() {
  locally "$steps/decode.sh" --cmd "$cmd" --nj "$dev_jobs" --model "$1" --acwt 0.1 --beam 18 \
    --transform-dir "$dev_transform_dir" "${@:3}" "${graph:-$judge/graph}" "$dev" "$2"
}

# consult X STEP [OPTION...]: judges model X, and sets `decision` and `step`.
consult() {
  local x=$1 file answer dev_lattices=$judge
  local -a options=(--iteration="$x" --step-size="$2" "${@:3}")
  if [[ -n $judge ]]; then
    if [[ $judge_by == decoding ]]; then
      dev_lattices=$work/dev_lattices
      decode_dev "$work/$x.mdl" "$dev_lattices" --skip-scoring true 2>"$work/log/decode_dev.log" ||
        die "decoding the held-out speakers failed: $(cat "$work/log/decode_dev.log")"
    fi
    run "$work/log/dev.$x.log" judge-model "${objective[@]}" --lang="$lang" --text="$dev/text" \
      ${dev_transform_dir:+"--transform-dir=$dev_transform_dir"} --summary="$work/log/dev.$x.json" \
      "$work/$x.mdl" "$dev" "$dev_lattices" "$judge/ali"
    options+=(--dev="$work/log/dev.$x.json")
  fi
  for file in "$work"/log/{acc,update}."$((x - 1))".json; do
    if [[ -f $file ]]; then options+=(--summary="$file"); fi
  done
  # In two actions, so that a kill cannot get the model recorded twice.
  locally_into answer train-control "${options[@]}" --output="$dir/training.next" "$dir/training.json"
  mv "$dir/training.next" "$dir/training.json"
  read -r decision step <<<"$answer"
}

# explore: runs the iterations, and lists the kind and step size of each accepted one in `accepted`.
explore() {
  local x=$stage turn step decision tried allowed rejections=0
  local -A next_step=() rejected=() stopped=()
  accepted=()
  if ((stage <= 0)); then consult 0 "$step_size" "${opening[@]}"; fi
  for ((turn = stage; turn < num_iters; turn++)); do
    kind=${kinds[turn]:-model}
    [[ -z ${stopped[$kind]:-} ]] || continue
    gather "$x"
    decision=retry step=${next_step[$kind]:-$step_size}
    allowed=$((max_rejections + rejections - ${rejected[$kind]:-0}))
    while [[ $decision == retry ]]; do
      tried=$step
      advance "$x" "$tried"
      consult $((x + 1)) "$tried" --max-rejections="$allowed"
      if [[ $decision != accept ]]; then
        rejections=$((rejections + 1)) rejected[$kind]=$((${rejected[$kind]:-0} + 1))
      fi
    done
    rm -f "$work"/*."$x".*.acc
    if [[ $decision == stop ]]; then
      rm -f "$work/$((x + 1))".{mdl,fmpe}
      stopped[$kind]=true
    else
      accepted+=("$kind $tried") next_step[$kind]=$step x=$((x + 1))
    fi
  done
}

# choose_judge: sets `judge` to a directory from prepare_dev.sh, or to nothing.
choose_judge() {
  [[ $judge_by =~ ^(rescoring|decoding)$ ]] || die "--judge-by needs rescoring or decoding"
  if [[ $hold_out =~ ^[0.]*$ ]]; then hold_out=0; fi
  [[ $hold_out =~ ^(0|0?\.[0-9]+)$ ]] || die "--hold-out needs a share below one, such as 0.2, not '$hold_out'"
  [[ -z $dev || ($hold_out == 0 && -z $pilot) ]] || die "--dev cannot go with --hold-out or --pilot"
  [[ $stage == 0 || $hold_out$dev$pilot == 0 ]] || die "--stage cannot go with held-out speakers"
  judge="" opening=()
  if [[ -n $dev ]]; then
    judge=$dir/dev_start opening=(--judge=dev)
    locally "$steps/prepare_dev.sh" --cmd "$cmd" --nj "$nj" --graph "$graph" \
      --transform-dir "$dev_transform_dir" "$dev" "$lang" "$alidir" "$judge"
    # shellcheck disable=SC2016 # an awk program
    local shared='{ sub(/\r$/, "") } NR == FNR { seen[$2]; next } NF && $2 in seen { print; exit }'
    if [[ -n $(awk "$shared" "$data/utt2spk" "$dev/utt2spk") ]]; then
      opening+=(--warning="A biased judge: speakers of --dev are in the training data too, so it \
cannot see overfitting. Use other speakers, or --hold-out.")
    fi
  elif [[ $hold_out != 0 || -n $pilot ]]; then
    if [[ -z $pilot ]]; then
      pilot=$dir/held_out
      locally "$steps/hold_out.sh" --cmd "$cmd" --nj "$nj" --share "$hold_out" --graph "$graph" \
        "$data" "$lang" "$alidir" "$pilot"
    fi
    require_files "$pilot"/{final.mdl,data_dev/text,dev_start/lat.1.gz}
    judge=$pilot/dev_start dev=$pilot/data_dev opening=(--judge=held-out)
    if [[ -f $alidir/trans.1 ]]; then dev_transform_dir=$alidir; fi
  fi
  if [[ -n $judge ]]; then dev_jobs=$(count_archives "$judge"); fi
}

train() {
  ((stage >= 0 && num_iters >= 0)) || die "--stage and --num-iters cannot be negative"
  require_files "$data"/{feats.scp,utt2spk} "$lang/phones/silence.csl" "$alidir"/{final.mdl,ali.1.gz} \
    ${denlats:+"$denlats/lat.1.gz"}
  check_phones "$lang" "$alidir"
  check_phones "$lang" "${denlats:-$alidir}"
  nj=${nj:-$(count_archives "${denlats:-$alidir}")}
  inherit "$alidir" "$dir"
  rm -f "$dir"/final.{mdl,fmpe} "$dir/dev/score.json"
  choose_judge
  if [[ -n $denlats && -f $lang/G.fst && -f $lang/L.fst ]]; then
    run "$dir/log/lm.log" compare-lattice-lm --summary="$dir/log/lm.json" \
      "$alidir/final.mdl" "$lang" "$denlats"
    opening+=(--summary="$dir/log/lm.json")
  fi

  if [[ -n $pilot ]]; then set_up "$dir/pilot" "$pilot/data_fit" "$pilot"; else set_up "$dir" "$data" "$alidir"; fi
  explore
  local best x
  locally_into best train-control --conclude "$dir/training.json"
  if [[ -n $judge ]]; then # this is what --tuned-on needs for the LM weight
    decode_dev "$work/$best.mdl" "$dir/dev" >/dev/null
  fi
  if [[ -n $pilot ]]; then
    log "repeating the accepted iterations ($best) with all speakers"
    set_up "$dir" "$data" "$alidir"
    for ((x = 0; x < best; x++)); do
      kind=${accepted[x]% *}
      gather "$x"
      advance "$x" "${accepted[x]#* }"
      rm -f "$work"/*."$x".*.acc
    done
  fi

  rm -rf "$dir/shares"
  if [[ -f $dir/log/acc.0.json ]]; then copy_file "$dir/log/acc.0.json" "$dir/summary.json"; fi
  if [[ -f $dir/$best.fmpe ]]; then ln -s "$best.fmpe" "$dir/final.fmpe"; fi
  ln -s "$best.mdl" "$dir/final.mdl"
  log "wrote $dir/final.mdl"
}
