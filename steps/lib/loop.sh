# shellcheck shell=bash
# The loop of every discriminative step; docs/training.md describes it. Its decisions are those of
# dtlib.training.loop, which train-control asks. A step reads:
#
#   declare -A loop
#   open_loop loop DATA LANG ALI-DIR DENLAT-DIR|none OUT-DIR SCHEDULE
#   judge loop 0 "${objective[@]}"
#   while next_move loop; do
#     prepare_move loop reading
#     ...make ${loop[work]}/X+1.mdl from X.mdl, where X is ${loop[iteration]}...
#     judge loop X+1 "${objective[@]}"
#   done
#   close_loop loop
#
# All that these functions share is in that one array. The keys for a step to read:
#   work, data         where this move happens, and on which speakers
#   iteration, step, kind   the model to update, the step size, and the schedule's letter
#   feats, lattices, alignments   what a job reads, beside the options in `reading`
#   transform_dir      the training speakers' fMLLR, or nothing
#   pilot, pilot_data  the work directory and the speakers of the trial run, or nothing
# A move that was rejected comes again with a smaller step, and its statistics are then still fresh.
# It leaves log/acc.X.json, and perhaps log/update.X.json. A model's fMPE transform is X.fmpe.
# shellcheck disable=SC2154,SC2178 # common.sh sets steps; the loop is an array by reference
option_files+=("${BASH_SOURCE[0]}")

dev=""               # <DIR> a data directory of held-out speakers, which checks every iteration
hold_out=0           # <PART> or a share of DATA's speakers to hold out, such as 0.2
pilot=""             # <DIR> or a directory from hold_out.sh, to reuse
graph=""             # <DIR> the graph to decode held-out speakers with; by default from LANG/G.fst
dev_transform_dir="" # <DIR> where the fMLLR of --dev is
judge_by=rescoring   # <rescoring|decoding> or decoding, which is slower but sees all of the gain and the harm
step_size=1          # <POSITIVE> scales every update
max_rejections=3     # <WHOLE> stop after this many updates have been rejected
remake_every=0       # <WHOLE> make the lattices again after this many iterations; 0 for never
max_skipped=0.1      # <SHARE> fail if more than this share of the utterances is skipped
nj=""                # <COUNT> parallel jobs; by default, one for each archive of the input
stage=0              # <WHOLE> the first iteration to run, if there are no held-out speakers

# repeated LETTER N: prints a schedule of one kind.
repeated() { printf "%$2s" "" | tr ' ' "$1"; }

check_loop() {
  local data=$1 lang=$2 alidir=$3 denlats=$4 dir=$5
  if ! is_of_kind POSITIVE "$hold_out"; then hold_out=0; fi
  [[ -z $dev || ($hold_out == 0 && -z $pilot) ]] || die "--dev cannot go with --hold-out or --pilot"
  [[ $stage == 0 || $hold_out$dev$pilot == 0 ]] || die "--stage cannot go with held-out speakers"
  require_files "$data"/{feats.scp,utt2spk} "$lang/phones/silence.csl" "$alidir"/{final.mdl,ali.1.gz}
  require_apart "$dir" "$alidir"
  check_phones "$lang" "$alidir"
  if [[ $denlats != none ]]; then
    require_files "$denlats/lat.1.gz"
    check_phones "$lang" "$denlats"
  fi
  if [[ -n $pilot ]]; then
    require_files "$pilot"/{final.mdl,data_fit,data_dev/text,dev_start,dev_start/lat.1.gz}
  elif [[ -n $dev || $hold_out != 0 ]]; then
    require_files "${dev:-$data}"/{feats.scp,text,utt2spk}
    require_grammar "$lang" "$graph"
  fi
  if ((stage > 0)) && [[ ! -f $dir/$stage.mdl ]]; then die "--stage $stage needs $dir/$stage.mdl"; fi
}

# open_loop LOOP DATA LANG ALI-DIR DENLAT-DIR|none OUT-DIR SCHEDULE: checks the inputs, claims
# OUT-DIR, prepares the held-out speakers, and puts the starting model in place as 0.mdl.
open_loop() {
  local -n _loop=$1
  local data=$2 lang=$3 alidir=$4 denlats=$5 dir=$6
  local -a numbered
  check_loop "${@:2}"
  if [[ $denlats == none ]]; then nj=${nj:-$(count_archives "$alidir")}; fi
  nj=${nj:-$(count_archives "$denlats")}
  mapfile -t numbered < <(models_after "$stage" "$dir")
  claim "$dir" final.{mdl,fmpe} provenance/loop.json training.json pilot "${numbered[@]}"

  _loop=([all_data]=$data [lang]=$lang [alidir]=$alidir [denlats]=$denlats [dir]=$dir [schedule]=$7
    [transform_dir]=$(transforms_in "$alidir") [judge]=none [pilot]="" [pilot_data]="" [phase]="")
  start_from "$alidir" "$alidir" "$dir"
  if [[ -n $dev ]]; then
    step prepare_dev.sh --nj "$nj" --graph "$graph" --transform-dir "$dev_transform_dir" \
      "$dev" "$lang" "$alidir" "$dir/dev_start"
    _loop+=([judge]=dev [dev_data]=$dev [dev_start]=$dir/dev_start [dev_transform_dir]=$dev_transform_dir)
  elif [[ -n $pilot || $hold_out != 0 ]]; then
    local held=${pilot:-$dir/held_out}
    if [[ -z $pilot ]]; then
      step hold_out.sh --nj "$nj" --share "$hold_out" --graph "$graph" "$data" "$lang" "$alidir" "$held"
    fi
    start_from "$held" "$alidir" "$dir/pilot"
    _loop+=([judge]=held-out [dev_data]=$held/data_dev [dev_start]=$held/dev_start
      [dev_transform_dir]=${_loop[transform_dir]} [pilot]=$dir/pilot [pilot_data]=$held/data_fit)
  fi
  if [[ $denlats != none && -f $lang/G.fst && -f $lang/L.fst ]]; then
    run "$dir/log/lm.log" compare-lattice-lm --summary="$dir/log/lm.json" "$alidir/final.mdl" "$lang" "$denlats"
    _loop+=([lm_summary]=$dir/log/lm.json)
  fi
}

# start_from MODEL-DIR ALI-DIR WORK-DIR
start_from() {
  inherit "$2" "$3" final.occs
  copy_file "$1/final.mdl" "$3/0.mdl"
  mirror "$1/final.fmpe" "$3/0.fmpe"
}

# share_speakers DATA DATA
share_speakers() {
  # shellcheck disable=SC2016 # an awk program
  [[ -n $(awk '{ sub(/\r$/, "") } NR == FNR { seen[$2]; next } NF && $2 in seen { print; exit }' "$1/utt2spk" "$2/utt2spk") ]]
}

# next_move LOOP: reports the last move, and fails if no other is due.
next_move() {
  local -n _loop=$1
  local answer was="${_loop[phase]} ${_loop[iteration]:-} ${_loop[kind]:-}"
  local -a told=(--schedule="${_loop[schedule]}" --step-size="$step_size" --max-rejections="$max_rejections"
    --remake-every="$remake_every" --judge="${_loop[judge]}" --num-jobs="$nj" ${_loop[pilot]:+--pilot})
  if [[ -n ${_loop[phase]} ]]; then
    told+=(--done)
  else
    told+=(--iteration="$stage" ${_loop[lm_summary]:+"--summary=${_loop[lm_summary]}"})
    if [[ -n $dev ]] && share_speakers "${_loop[all_data]}" "$dev"; then
      told+=(--warning="A biased judge: speakers of --dev are in the training data too, so it \
cannot see overfitting. Use other speakers, or --hold-out.")
    fi
  fi
  answer=$(train-control "${told[@]}" next "${_loop[dir]}") || exit 1
  read -r '_loop[phase]' '_loop[iteration]' '_loop[step]' '_loop[kind]' '_loop[lattices_of]' <<<"$answer"
  if [[ -n ${_loop[work]:-} && $was != "${_loop[phase]} ${_loop[iteration]} ${_loop[kind]}" ]]; then
    rm -f "${_loop[work]}"/*.acc
  fi
  _loop+=([work]=${_loop[dir]} [data]=${_loop[all_data]})
  if [[ ${_loop[phase]} == try && -n ${_loop[pilot]} ]]; then
    _loop+=([work]=${_loop[pilot]} [data]=${_loop[pilot_data]})
  fi
  [[ ${_loop[phase]} != over ]]
}

# remake_lattices LOOP: sets its `lattices`, and makes new ones as the first were made if they are due.
remake_lattices() {
  local -n _loop=$1
  local x=${_loop[lattices_of]} first=${_loop[denlats]} work=${_loop[work]}
  _loop[lattices]=$first
  if [[ $first == none ]] || ((x == 0)); then return; fi
  local -a alike
  mapfile -t alike < <(step-record --option={lm,graph,acwt,beam,lattice_beam,max_active,max_mem} recall "$first" make_denlats)
  if [[ -f $first/dengraph/HCLG.fst && ${alike[*]} != *--graph=* ]]; then alike+=(--graph="$first/dengraph"); fi
  step make_denlats.sh --nj "$nj" --max-skipped "$max_skipped" --model "$work/$x.mdl" --lm lang "${alike[@]}" \
    "${_loop[data]}" "${_loop[lang]}" "${_loop[alidir]}" "$work/denlats.$x"
  _loop[lattices]=$work/denlats.$x
}

# prepare_move LOOP READING [whole]: sets what a job reads, and its options in the array READING.
# With `whole`, one process reads all of the data.
prepare_move() {
  local -n _loop=$1 _reading=$2
  local data=${_loop[data]} work=${_loop[work]} x=${_loop[iteration]} stem=lat archives
  remake_lattices "$1"
  _loop+=([feats]=$data [alignments]=${_loop[alidir]})
  archives=${_loop[lattices]}
  if [[ $archives == none ]]; then archives=${_loop[alidir]} stem=ali; fi
  if [[ -z ${3:-} ]] && ! is_well_divided "$data" "$archives" "$stem" "$nj"; then
    if [[ ${_loop[shared]:-} != "$work $archives" ]]; then
      step lib/share_out.sh --nj "$nj" "$data" "${_loop[alidir]}" "${_loop[lattices]}" "$work/shares"
    fi
    _loop+=([shared]="$work $archives" [feats]=$work/shares/JOB [alignments]=$work/shares/JOB)
    if [[ $stem == lat ]]; then _loop[lattices]=$work/shares; fi
  fi
  _reading=(--utterances="${_loop[feats]}/utt2spk" --lang="${_loop[lang]}" --transform-dir="${_loop[transform_dir]}")
  if [[ -z ${3:-} ]]; then _reading+=(--job=JOB/"$nj"); fi
  if [[ -f $data/text ]]; then _reading+=(--text="${_loop[feats]}/text"); fi
  mirror "$work/$x.fmpe" "$work/$((x + 1)).fmpe" # unless the move changes it
}

# check_move LOOP: merges log/acc.X.JOB.json, and fails if the jobs skipped too much.
check_move() {
  local -n _loop=$1
  local stem=${_loop[work]}/log/acc.${_loop[iteration]} missing="no lattice or alignment"
  if [[ ${_loop[lattices]} == none ]]; then missing="no alignment"; fi
  check-jobs --num-jobs="$nj" --utterances="${_loop[data]}/utt2spk" --missing="$missing" \
    --max-skipped="$max_skipped" --summary="$stem.json" "$stem.%.json"
}

# decode_dev LOOP X OUT-DIR [OPTION...]: lattices of the held-out speakers, with model X.
decode_dev() {
  local -n _loop=$1
  step decode.sh --nj "$nj" --model "${_loop[pilot]:-${_loop[dir]}}/$2.mdl" --acwt 0.1 --beam 18 \
    --transform-dir "${_loop[dev_transform_dir]}" "${@:4}" "${graph:-${_loop[dev_start]}/graph}" \
    "${_loop[dev_data]}" "$3" >/dev/null
}

# judge LOOP X OPTION...: measures model X on the held-out speakers, under the criterion's OPTIONs.
judge() {
  local -n _loop=$1
  if [[ ${_loop[judge]} == none || ${_loop[phase]} == repeat ]]; then return; fi
  local x=$2 work=${_loop[pilot]:-${_loop[dir]}} held=${_loop[dev_data]} lattices=${_loop[dev_start]}
  if [[ $judge_by == decoding ]]; then
    lattices=$work/dev_lattices.$((x > 0))
    decode_dev "$1" "$x" "$lattices" --skip-scoring true
  fi
  run JOB=1:"$nj" "$work/log/dev.$x.JOB.log" \
    judge-model "${@:3}" --job=JOB/"$nj" --lang="${_loop[lang]}" --text="$held/text" \
    --transform-dir="${_loop[dev_transform_dir]}" --summary="$work/log/dev.$x.JOB.json" \
    "$work/$x.mdl" "$held" "$lattices" "${_loop[dev_start]}/ali"
}

# close_loop LOOP: makes the best model final.mdl. With a judge, `dev` serves as its --tuned-on.
close_loop() {
  local -n _loop=$1
  local dir=${_loop[dir]} best=${_loop[iteration]} work file
  if [[ ${_loop[judge]} != none ]]; then decode_dev "$1" "$best" "$dir/dev"; fi
  for work in "$dir" ${_loop[pilot]:+"${_loop[pilot]}"}; do
    rm -rf "$work"/*.acc "$work"/{shares,dev_lattices.0,dev_lattices.1}
    for file in $(models_after "$best" "$work"); do rm "$work/$file"; done
  done
  if ((best > 0)) || [[ -z ${_loop[pilot]} ]]; then mirror "$dir/log/acc.0.json" "$dir/summary.json"; fi
  if [[ -f $dir/$best.fmpe ]]; then ln -sf "$best.fmpe" "$dir/final.fmpe"; fi
  ln -sf "$best.mdl" "$dir/final.mdl"
  log "wrote $dir/final.mdl"
}
