// The recursion of Xu, Povey, Mangu and Zhu (Computer Speech and Language, 2011). It is the table of
// an edit distance with a row for each state, in which rows that meet are averaged by probability.
#include "consensus.h"

#include <algorithm>

namespace dtlib {
namespace {

// A word that takes no slot costs this much more than one that takes a gap, so that gaps learn of it.
constexpr double kUnslotted = 1e-5;
constexpr size_t kMaxCells = size_t{1} << 30;

enum Move : uint8_t { kFillSlot, kTakeNoSlot, kLeaveSlotEmpty };

struct Arc {
  int32_t source, target, word, start, end;
  double share;  // of the probability that arrives at its target
};

struct Entry {
  int32_t word;
  double posterior = 0, start = 0, end = 0;  // the times are weighted by the posterior
};
using Slot = std::vector<Entry>;

Entry& entry_of(Slot& slot, int32_t word) {
  for (Entry& entry : slot)
    if (entry.word == word) return entry;
  return slot.emplace_back(Entry{word});
}

// The likely arcs, and the best way into each state that they need, in order of source.
std::vector<Arc> likely_arcs(const LatticeView& lattice, Doubles posteriors, double floor) {
  std::vector<int32_t> best_in(lattice.num_states(), -1);
  for (size_t arc = 0; arc < lattice.num_arcs(); ++arc) {
    require(posteriors[arc] >= 0 && posteriors[arc] < 2, "the lattice's scores are not finite");
    int32_t& best = best_in[lattice.target[arc]];
    if (best < 0 || posteriors[arc] > posteriors[best]) best = arc;
  }
  std::vector<char> needed(lattice.num_states());
  std::vector<double> arriving(lattice.num_states());
  std::vector<Arc> arcs;
  needed.back() = true;
  for (int32_t arc = lattice.num_arcs(); arc-- > 0;) {
    const int32_t from = lattice.source[arc], to = lattice.target[arc];
    if (!needed[to] || !(posteriors[arc] > floor || best_in[to] == arc)) continue;
    needed[from] = true;
    arriving[to] += posteriors[arc];
    arcs.push_back({from, to, lattice.word[arc], lattice.state_frames[from], lattice.state_frames[to], posteriors[arc]});
  }
  require(needed[0] && arriving.back() > 0, "the lattice has no path with a finite score");
  for (Arc& arc : arcs) {
    require(arc.source == 0 || arriving[arc.source] > 0, "the lattice has a state that no path reaches");
    arc.share /= arriving[arc.target];
  }
  std::reverse(arcs.begin(), arcs.end());
  return arcs;
}

class Aligner {
 public:
  Aligner(std::vector<Arc> arcs, size_t num_states) : arcs_(std::move(arcs)), rows_(num_states) {}

  // `sentence` has a word, or 0, for each slot. Returns the risk, and fills in the slots' words.
  double align(const std::vector<int32_t>& sentence, std::vector<Slot>* slots) {
    width_ = sentence.size() + 1;
    require(arcs_.size() * width_ <= kMaxCells,
            "the lattice has too many arcs and words to align; prune it, or decode shorter utterances");
    moves_.resize(arcs_.size() * width_);
    const double risk = forward(sentence);
    slots->assign(sentence.size(), {});
    backward(*slots);
    return risk;
  }

 private:
  // A state's row exists only between the first and the last arc that touch it.
  std::vector<double>& row(int32_t state) {
    if (rows_[state].empty()) rows_[state].resize(width_);
    return rows_[state];
  }
  void release(int32_t state) { std::vector<double>().swap(rows_[state]); }

  // row(state)[q] is the expected distance between the paths to the state and the first q slots.
  double forward(const std::vector<int32_t>& sentence) {
    std::vector<double>& first = row(0);
    for (size_t q = 1; q < width_; ++q) first[q] = first[q - 1] + (sentence[q - 1] != 0);
    for (size_t a = 0; a < arcs_.size(); ++a) {
      const Arc arc = arcs_[a];
      const double* before = row(arc.source).data();
      double* after = row(arc.target).data();
      Move* moves = &moves_[a * width_];
      const double unslotted = arc.word ? 1 + kUnslotted : 0;
      double distance = before[0] + unslotted;
      moves[0] = kTakeNoSlot;
      after[0] += arc.share * distance;
      for (size_t q = 1; q < width_; ++q) {
        const double fill = before[q - 1] + (sentence[q - 1] != arc.word), pass = before[q] + unslotted;
        const double leave = distance + (sentence[q - 1] != 0), own = std::min(fill, pass);
        moves[q] = leave < own ? kLeaveSlotEmpty : pass < fill ? kTakeNoSlot : kFillSlot;
        distance = std::min(own, leave);
        after[q] += arc.share * distance;
      }
      if (a + 1 == arcs_.size() || arcs_[a + 1].source != arc.source) release(arc.source);
    }
    return rows_.back().back();
  }

  // Now row(state)[q] is the probability that an alignment is at the state after q slots.
  void backward(std::vector<Slot>& slots) {
    std::vector<int32_t> arcs_in(rows_.size());
    for (const Arc& arc : arcs_) ++arcs_in[arc.target];
    rows_.back().assign(width_, 0);
    rows_.back().back() = 1;
    for (size_t a = arcs_.size(); a-- > 0;) {
      const Arc arc = arcs_[a];
      const double* after = row(arc.target).data();
      double* before = row(arc.source).data();
      const Move* moves = &moves_[a * width_];
      double carried = 0;
      for (size_t q = width_; q-- > 0;) {
        const double mass = carried + arc.share * after[q];
        if (mass == 0) continue;
        carried = moves[q] == kLeaveSlotEmpty ? mass : 0;
        if (moves[q] == kTakeNoSlot) before[q] += mass;
        if (moves[q] != kFillSlot) continue;
        before[q - 1] += mass;
        if (!arc.word) continue;
        Entry& entry = entry_of(slots[q - 1], arc.word);
        entry.posterior += mass, entry.start += mass * arc.start, entry.end += mass * arc.end;
      }
      if (!--arcs_in[arc.target]) release(arc.target);
    }
    release(0);
    for (Slot& slot : slots) {
      double rest = 1;
      for (const Entry& entry : slot) rest -= entry.posterior;
      if (rest > 1e-9) slot.push_back({0, rest});
      std::sort(slot.begin(), slot.end(), [](const Entry& a, const Entry& b) {
        return a.posterior != b.posterior ? a.posterior > b.posterior : a.word < b.word;
      });
    }
  }

  const std::vector<Arc> arcs_;
  std::vector<std::vector<double>> rows_;
  std::vector<Move> moves_;  // (arcs, width)
  size_t width_ = 0;
};

// The words with a gap before each, and one after the last.
std::vector<int32_t> with_gaps(Ints words) {
  std::vector<int32_t> sentence{0};
  for (int32_t word : words)
    if (word) sentence.insert(sentence.end(), {word, 0});
  return sentence;
}

}  // namespace

ConfusionNetwork confusion_network(const LatticeView& lattice, Doubles posteriors, Ints words,
                                   int revisions, double floor) {
  require(lattice.num_arcs() > 0, "the lattice is empty");
  require(posteriors.size == lattice.num_arcs(), "expected one value for each arc of the lattice");
  Aligner aligner(likely_arcs(lattice, posteriors, floor), lattice.num_states());
  std::vector<int32_t> sentence = with_gaps(words);
  std::vector<Slot> slots;
  ConfusionNetwork out;
  for (;; --revisions) {
    out.risk = aligner.align(sentence, &slots);
    std::vector<int32_t> favoured = sentence;
    for (size_t q = 0; q < slots.size(); ++q) {
      const double held = entry_of(slots[q], sentence[q]).posterior;
      if (slots[q][0].posterior > held + 1e-9) favoured[q] = slots[q][0].word;
    }
    if (revisions <= 0 || favoured == sentence) break;
    sentence = with_gaps(favoured);
  }
  for (size_t q = 0; q < slots.size(); ++q) {
    std::stable_partition(slots[q].begin(), slots[q].end(), [&](const Entry& e) { return e.word == sentence[q]; });
    for (const Entry& entry : slots[q]) {
      const bool timed = entry.word && entry.posterior > 0 && lattice.state_frames[0] == 0;
      out.word.push_back(entry.word);
      out.posterior.push_back(std::min(entry.posterior, 1.0));
      out.start.push_back(timed ? entry.start / entry.posterior : NAN);
      out.end.push_back(timed ? entry.end / entry.posterior : NAN);
    }
    out.offsets.push_back(out.word.size());
  }
  return out;
}

}  // namespace dtlib
