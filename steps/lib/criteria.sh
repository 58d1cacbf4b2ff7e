# shellcheck shell=bash disable=SC2034 # the loop uses these variables
# Choosing a criterion, for the steps that take any. docs/criteria.md describes each.
# shellcheck disable=SC2154 # the step and the loop set the rest
option_files+=("${BASH_SOURCE[0]}")

acwt=""           # acoustic scale; by default 0.1, and 1 for fd
boost=""          # boosting factor, for mmi and lfmmi; 0.1 is usual
criterion_opts="" # further options of the criterion, such as "--slope=0.3 --nbest=20"
den_lm=lang       # for lfmmi: lang (LANG/G.fst), uniform, phone-N (an N-gram), or a graph directory

# use_criterion NAME [OPTION...]: sets the array `objective`, in which --criterion-opts overrides
# these options. Call it once the directories are known.
use_criterion() {
  [[ $1 =~ ^(mmi|mpe|mwe|mpfe|smbr|mce|fd|lfmmi)$ ]] ||
    die "the criterion must be mmi, mpe, mwe, mpfe, smbr, mce, fd or lfmmi, not '$1'"
  local -a more
  read -ra more <<<"$criterion_opts"
  objective=(--criterion="$1" ${acwt:+"--acoustic-scale=$acwt"} ${boost:+"--boost=$boost"} "${@:2}")
  case $1 in
    fd)
      denlats=""
      if [[ -f $alidir/final.occs ]]; then
        objective+=(--priors="$alidir/final.occs")
      else
        log "WARNING: $alidir/final.occs is absent, so all pdfs have the same prior"
      fi
      ;;
    lfmmi) denlats="" && make_denominator_graph ;;
    *) [[ -n $denlats && $denlats != none ]] || die "the criterion $1 needs a directory of lattices" ;;
  esac
  objective+=("${more[@]}")
}

make_denominator_graph() {
  inherit "$alidir" "$dir"
  local graph=$dir/dengraph
  case $den_lm in
    lang) run "$dir/log/dengraph.log" make-graph "$lang" "$alidir" "$graph" ;;
    uniform)
      run "$dir/log/grammar.log" make-grammar --uniform "$lang" "$dir/lang"
      run "$dir/log/dengraph.log" make-graph "$dir/lang" "$alidir" "$graph"
      ;;
    phone-[1-5])
      mkdir -p "$graph"
      run "$dir/log/dengraph.log" make-phone-graph --order="${den_lm#phone-}" \
        --utterances="$data/utt2spk" "$alidir/final.mdl" "$alidir" "$graph/HCLG.fst"
      objective+=(--graph-outputs=phones)
      ;;
    *) graph=$den_lm ;;
  esac
  require_files "$graph/HCLG.fst"
  objective+=(--graph="$graph/HCLG.fst")
}
