#include "units.h"

#include <algorithm>

namespace dtlib {
namespace {

using Key = std::vector<int32_t>;

// Numbers distinct keys from 0.
class Numbering {
 public:
  std::pair<int32_t, bool> add(const Key& key) {
    if (2 * offsets_.size() > slots_.size()) grow();
    size_t slot = hash({key.data(), key.size()});
    for (; slots_[slot] >= 0; slot = (slot + 1) & (slots_.size() - 1)) {
      const Ints known = get(slots_[slot]);
      if (std::equal(key.begin(), key.end(), known.begin(), known.end())) return {slots_[slot], false};
    }
    require(keys_.size() + key.size() < kMaxLatticeSize, "cutting the lattice would exceed the limit on its size");
    keys_.insert(keys_.end(), key.begin(), key.end());
    offsets_.push_back(keys_.size());
    return {slots_[slot] = offsets_.size() - 2, true};
  }
  Ints get(int32_t number) const { return {keys_.data() + offsets_[number], offsets_[number + 1] - offsets_[number]}; }

 private:
  size_t hash(Ints key) const {
    uint64_t value = 0;
    for (int32_t part : key) value = (value + uint32_t(part) + 1) * 0x9e3779b97f4a7c15;
    return (value >> 32) & (slots_.size() - 1);
  }
  void grow() {
    slots_.assign(std::max<size_t>(256, 4 * slots_.size()), -1);
    for (size_t number = 0; number + 1 < offsets_.size(); ++number) {
      size_t slot = hash(get(number));
      while (slots_[slot] >= 0) slot = (slot + 1) & (slots_.size() - 1);
      slots_[slot] = number;
    }
  }

  std::vector<int32_t> keys_, slots_;
  std::vector<size_t> offsets_{0};
};

// Splits each state by its memory. follow(memory, arc, &key) appends the memory after the arc to the
// key, or returns false to leave the arc out.
template <class Follow>
void expand(const LatticeView& lattice, Key key, Follow follow, Expansion* out) {
  require(lattice.num_arcs() > 0, "the lattice is empty");
  const int32_t last = lattice.num_states() - 1;
  Numbering copies;
  std::vector<std::vector<int32_t>> copies_of(lattice.num_states());
  key.insert(key.begin(), 0);
  copies_of[0].push_back(copies.add(key).first);
  // States are renumbered in the order of their visits, which is topological.
  std::vector<int32_t> visit_number(1);
  int32_t visits = 0;
  Key memory;
  Lattice graph;
  for (size_t begin = 0, end = 0; begin < lattice.num_arcs(); begin = end) {
    const int32_t state = lattice.source[begin];
    while (end < lattice.num_arcs() && lattice.source[end] == state) ++end;
    for (int32_t copy : copies_of[state]) {
      memory.assign(copies.get(copy).begin() + 1, copies.get(copy).end());
      visit_number[copy] = visits++;
      for (size_t arc = begin; arc < end; ++arc) {
        key.assign(1, lattice.target[arc]);
        if (!follow(memory, arc, &key)) continue;
        int32_t target = kFinal;
        if (key[0] != last) {
          const auto [number, is_new] = copies.add(key);
          if (is_new) copies_of[key[0]].push_back(number), visit_number.push_back(0);
          target = number;
        }
        graph.add_arc(visit_number[copy], target, out->origin.size(), 0, 0);
        out->origin.push_back(arc);
      }
    }
  }
  for (int32_t& target : graph.target) target = target == kFinal ? kFinal : visit_number[target];
  out->graph = normalise(std::move(graph), 0);
}

// Neither words nor arcs need begin where phones do, and a word's label may come before or after
// its sound. So a cutter holds what it has read until it can tell where the first unit ends.
class Cutter {
 public:
  Cutter(const LatticeView& lattice, const PhoneRules& phones, const WordRules* words, bool keep_ids, Cut* out)
      : lattice_(lattice), rules_(phones), word_rules_(words), keep_ids_(keep_ids), out_(*out) {}

  Key first_memory() {
    Key key;
    save(&key);
    return key;
  }

  bool follow(const Key& memory, size_t arc, Key* key) {
    load(memory);
    if (word_rules_ && lattice_.word[arc]) words_.push_back(lattice_.word[arc]);
    const Ints ids = lattice_.ids_of(arc);
    if (keep_ids_) ids_.insert(ids_.end(), ids.begin(), ids.end());
    int32_t frame = lattice_.state_frames[lattice_.source[arc]];
    for (size_t i = 0; i < ids.size; ++i, ++frame) {
      const int32_t id = ids[i];
      if (i && id == ids[i - 1] && rules_.is_self_loop[id]) continue;
      require(in_range(id, rules_.phone.size), "the lattice has a transition-id that the model lacks");
      // Self-loops may follow the transition that ends a phone, so only the next phone shows its end.
      if (leaving_ >= 0 && !(rules_.is_self_loop[id] && rules_.state[id] == leaving_)) end_phone(frame);
      phone_ = rules_.phone[id];
      if (rules_.ends_phone[id]) leaving_ = rules_.state[id];
    }
    const bool at_end = size_t(lattice_.target[arc]) + 1 == lattice_.num_states();
    if (at_end && phone_) end_phone(frame);
    while (!phones_.empty() && emit_first_unit(at_end)) {}
    if (at_end && !(phones_.empty() && words_.empty())) {
      out_.index.resize(out_.offsets.back());
      return false;
    }
    out_.offsets.push_back(out_.index.size());
    save(key);
    return true;
  }

 private:
  void end_phone(int32_t frame) {
    phones_.push_back(phone_);
    ends_.push_back(frame);
    phone_ = 0, leaving_ = -1;
  }

  void save(Key* key) const {
    key->insert(key->end(), {start_, phone_, leaving_, int32_t(phones_.size()), int32_t(words_.size())});
    for (const Key* part : {&phones_, &ends_, &words_, &ids_}) key->insert(key->end(), part->begin(), part->end());
  }

  void load(const Key& memory) {
    start_ = memory[0], phone_ = memory[1], leaving_ = memory[2];
    const auto phones = memory.begin() + 5, ends = phones + memory[3], words = ends + memory[3], ids = words + memory[4];
    phones_.assign(phones, ends), ends_.assign(ends, words), words_.assign(words, ids), ids_.assign(ids, memory.end());
  }

  int32_t position(size_t p) const {
    const auto& table = word_rules_->position_of_phone;
    return in_range(phones_[p], table.size()) ? table[phones_[p]] : 0;
  }

  bool has_lexicon() const { return word_rules_->position_of_phone.empty() || !word_rules_->lexicon.empty(); }

  size_t after_blanks(size_t p) const {
    while (p < phones_.size() && position(p) == WordRules::kBlank) ++p;
    return p;
  }

  // The last phone of the word that starts at p, or one past those held if that is not yet known.
  size_t last_of_word(size_t p, bool at_end) const {
    if (position(p) < WordRules::kFirstPiece) {
      while (p < phones_.size() && position(p) < WordRules::kEnd) ++p;
      return p;
    }
    for (size_t next; position(p) != WordRules::kLastPiece; p = next) {
      next = after_blanks(p + 1);
      if (next == phones_.size()) return at_end ? p : next;
      if (position(next) < WordRules::kPiece) break;
    }
    return p;
  }

  // Calls visit(is_word, length) for each unit that may start at phone p, with word w next. The
  // length can run past the phones held. Stops, and returns true, when a visit does.
  template <class Visit>
  bool any_unit(size_t w, size_t p, bool at_end, Visit visit) const {
    if (position(p) == WordRules::kBetween || position(p) == WordRules::kBlank) return visit(false, 1);
    if (!has_lexicon()) return w < words_.size() && visit(true, last_of_word(p, at_end) - p + 1);
    for (bool is_word : {true, false}) {
      if (is_word && w >= words_.size()) continue;
      const auto entry = word_rules_->lexicon.find(is_word ? words_[w] : 0);
      if (entry == word_rules_->lexicon.end()) continue;
      for (const Key& spoken : entry->second) {
        size_t end = p;
        auto is_next = [&](int32_t phone) {
          end = after_blanks(end) + 1;
          return end > phones_.size() || phones_[end - 1] == phone;
        };
        if (std::all_of(spoken.begin(), spoken.end(), is_next) && visit(is_word, end - p)) return true;
      }
    }
    return false;
  }

  // Whether the words from w on can account for the phones from p on, given what may yet come.
  bool possible(size_t w, size_t p, bool at_end) const {
    if (p >= phones_.size()) return !at_end || (p == phones_.size() && w == words_.size());
    if (w == words_.size() && !at_end) return true;
    return any_unit(w, p, at_end, [&](bool is_word, size_t length) { return possible(w + is_word, p + length, at_end); });
  }

  bool emit_first_unit(bool at_end) {
    bool is_word = false;
    size_t length = 1, choices = 0;
    if (word_rules_) {
      if (words_.empty() && !at_end && has_lexicon()) return false;
      any_unit(0, 0, at_end, [&](bool word, size_t size) {
        if (!possible(word, size, at_end) || (choices && word == is_word && size == length)) return false;
        if (!choices++) is_word = word, length = size;
        return at_end || choices > 1;  // at the end, the first of several readings stands
      });
      if (choices != 1 || length > phones_.size()) return false;
    }
    const int32_t label = !word_rules_ ? phones_[0] : is_word ? words_[0] : 0, end = ends_[length - 1];
    unit_.assign({label, start_, end});
    if (keep_ids_) {
      require(size_t(end - start_) <= ids_.size(), "the lattice's paths differ in length");
      unit_.insert(unit_.end(), ids_.begin(), ids_.begin() + (end - start_));
      ids_.erase(ids_.begin(), ids_.begin() + (end - start_));
    }
    const auto [number, is_new] = units_.add(unit_);
    if (is_new) {
      out_.label.push_back(label), out_.start.push_back(start_), out_.end.push_back(end);
      out_.ids.insert(out_.ids.end(), unit_.begin() + 3, unit_.end());
      out_.id_offsets.push_back(out_.ids.size());
    }
    out_.index.push_back(number);
    start_ = end;
    phones_.erase(phones_.begin(), phones_.begin() + length);
    ends_.erase(ends_.begin(), ends_.begin() + length);
    words_.erase(words_.begin(), words_.begin() + is_word);
    return true;
  }

  const LatticeView& lattice_;
  const PhoneRules& rules_;
  const WordRules* word_rules_;
  const bool keep_ids_;
  Cut& out_;
  Numbering units_;
  Key unit_;
  // The memory: where the next unit starts; the phone under way, and the transition state by which
  // it has been left or -1; the finished phones with their ends; words; transition-ids.
  int32_t start_ = 0, phone_ = 0, leaving_ = -1;
  Key phones_, ends_, words_, ids_;
};

// A path remembers its edit distance from each beginning of the reference, less the errors that it
// has been charged. Entries that no ending of the path could use are dropped, so that most paths
// into a state remember the same.
class ErrorCounter {
 public:
  ErrorCounter(const LatticeView& lattice, Ints reference)
      : lattice_(lattice), reference_(reference), width_(reference.size + 1), row_(width_) {
    require(double(lattice.num_states()) * width_ < kMaxLatticeSize, "the lattice and its reference are too long");
    least_ = bound_ahead(kFar, [](int32_t a, int32_t b) { return std::min(a, b); });
    most_ = bound_ahead(0, [](int32_t a, int32_t b) { return std::max(a, b); });
  }

  int32_t widest_slack() const { return lattice_.num_states() ? most_[0] : 0; }

  // A memory is pairs of a place in the reference and a distance. Gives the arc's errors.
  int32_t follow(const Key& memory, size_t arc, int32_t slack, Key* key) {
    std::fill(row_.begin(), row_.end(), kFar);
    for (size_t i = 0; i < memory.size(); i += 2) row_[memory[i]] = memory[i + 1];
    allow_deletions();
    if (const int32_t word = lattice_.word[arc]) {
      for (size_t j = width_; j-- > 0;)
        row_[j] = std::min(row_[j] + 1, j ? row_[j - 1] + (word != reference_[j - 1]) : kFar);
      allow_deletions();
    }
    const size_t target = lattice_.target[arc];
    if (target + 1 == lattice_.num_states()) return row_.back();
    const int32_t *least = &least_[target * width_], *most = &most_[target * width_];
    int32_t limit = kFar, charged = kFar;
    for (size_t j = 0; j < width_; ++j) limit = std::min(limit, row_[j] + std::min(most[j], least[j] + slack));
    for (size_t j = 0; j < width_; ++j) {
      const bool dominated = (j && row_[j] > row_[j - 1]) || (j + 1 < width_ && row_[j] > row_[j + 1]);
      if (dominated || row_[j] + least[j] > limit) continue;
      if (charged == kFar) charged = row_[j];
      key->insert(key->end(), {int32_t(j), row_[j] - charged});
    }
    return charged;
  }

 private:
  static constexpr int32_t kFar = 1 << 29;

  void allow_deletions() {
    for (size_t j = 1; j < width_; ++j) row_[j] = std::min(row_[j], row_[j - 1] + 1);
  }

  // For each state and place, a bound on the distance of the paths from there to the rest of the reference.
  template <class Choose>
  std::vector<int32_t> bound_ahead(int32_t neutral, Choose choose) {
    std::vector<int32_t> bounds(lattice_.num_states() * width_, neutral);
    for (size_t j = 0; j < width_ && j < bounds.size(); ++j) bounds[bounds.size() - 1 - j] = j;
    for (size_t arc = lattice_.num_arcs(); arc-- > 0;) {
      const int32_t* after = &bounds[lattice_.target[arc] * width_];
      int32_t* before = &bounds[lattice_.source[arc] * width_];
      const int32_t word = lattice_.word[arc];
      for (size_t j = width_; j-- > 0;) {
        row_[j] = after[j] + (word != 0);
        if (word && j + 1 < width_) row_[j] = std::min({row_[j], after[j + 1] + (word != reference_[j]), row_[j + 1] + 1});
        before[j] = choose(before[j], row_[j]);
      }
    }
    return bounds;
  }

  const LatticeView& lattice_;
  const Ints reference_;
  const size_t width_;
  std::vector<int32_t> row_, least_, most_;
};

}  // namespace

CountedErrors count_word_errors(const LatticeView& lattice, Ints reference, size_t max_arcs) {
  ErrorCounter counter(lattice, reference);
  for (int32_t slack = counter.widest_slack();; slack /= 2) {
    CountedErrors out;
    bool fits = true;
    expand(lattice, {0, 0}, [&](const Key& memory, size_t arc, Key* key) {
      if (!(fits = !slack || out.errors.size() < max_arcs)) return false;
      out.errors.push_back(counter.follow(memory, arc, slack, key));
      return true;
    }, &out);
    if (fits) return out;
  }
}

Expansion paths_without(const LatticeView& lattice, Ints words) {
  Expansion out;
  // The memory is how many of the words have been matched, or -1 once the path has departed from them.
  expand(lattice, {0}, [&](const Key& memory, size_t arc, Key* key) {
    int32_t matched = memory[0];
    if (const int32_t word = lattice.word[arc])
      matched = in_range(matched, words.size) && words[matched] == word ? matched + 1 : -1;
    key->push_back(matched);
    return size_t(lattice.target[arc]) + 1 < lattice.num_states() || matched != int32_t(words.size);
  }, &out);
  return out;
}

Cut cut_into_units(const LatticeView& lattice, const PhoneRules& phones, const WordRules* words, bool keep_ids) {
  require(phones.state.size == phones.phone.size && phones.is_self_loop.size == phones.phone.size &&
              phones.ends_phone.size == phones.phone.size,
          "the tables of transition-ids differ in length");
  require(!lattice.num_arcs() || lattice.state_frames[0] == 0, "the lattice's paths differ in length");
  Cut out;
  Cutter cutter(lattice, phones, words, keep_ids, &out);
  expand(lattice, cutter.first_memory(), [&](const Key& memory, size_t arc, Key* key) { return cutter.follow(memory, arc, key); }, &out);
  return out;
}

}  // namespace dtlib
