// Composing CTC's topology, the lexicon and the language model, as far as one search goes.
//
// A state is a history of the language model, the letters of the word under way, and the latest token.
// So a model of any size needs no compiling, a word may be cut into pieces in any way, and each
// unlisted word keeps its own spelling. A word's label comes on the arc that ends it. Its letters pay
// in advance the least that a word which starts with them can cost without a history.
#include "beam_search.h"
#include "ctc.h"

namespace dtlib {
namespace {

constexpr int32_t kNone = -1;

class CtcSpace {
 public:
  CtcSpace(const CtcLexicon& lexicon, Acceptor& lm, const CtcOptions& options) : lexicon_(lexicon), lm_(lm), options_(options) {
    prefixes_.push_back({kNone, kNone, 0, SpellingModel::kStart, 0, 0});
    state_of(0, 0, kNone);
    for (int32_t token = 0; size_t(token) < lexicon.tokens.size(); ++token)
      if (token == lexicon.blank || lexicon.tokens[token].is_usable()) usable_.push_back(token);
  }

  int32_t start() const { return 0; }
  size_t num_states() const { return states_.size(); }
  size_t num_pdfs() const { return usable_.back() + 1; }
  SearchGraph::Arcs epsilons(int32_t) const { return {}; }
  void prefetch(int32_t) const {}

  // The arcs into a state are a linked list.
  template <class Find, class Visit>
  void for_incoming(int32_t state, bool emitting, Find find, Visit visit) const {
    for (int32_t arc = emitting ? states_[state].first_into : kNone; arc != kNone; arc = arcs_[arc].next_into)
      if (const int32_t token = find(arcs_[arc].source); token >= 0) visit(token, arcs_[arc]);
  }

  template <class Visit>
  void for_endings(int32_t state, Visit visit) {
    end_word(states_[state].history, states_[state].prefix, [&](int32_t word, float cost, int32_t history) {
      const float total = cost + lm_.final_cost(history);
      if (total < kUnreached) visit({word, total});
    });
  }

  // A frame has few likely tokens. So they are tried in order, until their own cost is too much.
  Listed list_moves(const Crossing& crossing, Acoustics& acoustics, Moves& moves) {
    const auto [frame, tokens, best, beam] = crossing;
    size_t count = 0;
    float least = kUnreached;
    auto cross = [&](int32_t state, float before, int32_t token, float heard) {
      const auto [first, end] = arcs_of(state, token);
      for (int32_t arc = first; arc < end; ++arc) {
        moves.at_least(count + 1);
        moves.targets[count] = arcs_[arc].target;
        least = std::min(least, moves.costs[count++] = before + arcs_[arc].cost + heard);
      }
    };
    // The best hypothesis, with the blank and with the likeliest token, gives a first bound.
    likely_.clear();
    for (int32_t token : usable_) likely_.emplace_back(acoustics.cost(frame, token), token);
    const Token leader = *std::min_element(tokens.begin(), tokens.end(), [](Token a, Token b) { return a.cost < b.cost; });
    const auto [lowest, likeliest] = *std::min_element(likely_.begin(), likely_.end());
    cross(leader.state, 0, likeliest, lowest);
    cross(leader.state, 0, lexicon_.blank, acoustics.cost(frame, lexicon_.blank));
    const float bound = least + beam;
    auto hopeless = [&](auto& entry) { return !(entry.first <= bound && entry.first < kUnreached); };
    likely_.erase(std::remove_if(likely_.begin(), likely_.end(), hopeless), likely_.end());
    if (const size_t most = options_.max_tokens; likely_.size() > most) {
      std::nth_element(likely_.begin(), likely_.begin() + most, likely_.end());
      auto is_word_token = [&](auto& entry) { return entry.second != lexicon_.blank; };
      likely_.erase(std::remove_if(likely_.begin() + most, likely_.end(), is_word_token), likely_.end());
    }
    std::sort(likely_.begin(), likely_.end());
    for (const Token& token : tokens) {
      const float before = token.cost - best;
      for (const auto& [heard, next] : likely_) {
        if (before + heard > least + beam) break;
        cross(token.state, before, next, heard);
      }
    }
    return {count, least};
  }

  // Numbers the lattice's unlisted words without gaps, and gives their texts.
  std::vector<std::string> name_unlisted(Lattice* lattice) const {
    std::vector<std::string> texts;
    FlatMap<int32_t> places;
    for (int32_t& word : lattice->word) {
      if (word < lexicon_.unknown()) continue;
      const auto [place, is_new] = places.insert(word, texts.size());
      if (is_new) texts.push_back(text_of(word - lexicon_.unknown()));
      word = lexicon_.unknown() + place;
    }
    return texts;
  }

 private:
  // The letters with which a word has started. Prefix 0 has none.
  struct Prefix {
    int32_t parent, letter, node;  // in the lexicon's tree, if a listed word starts so
    SpellingModel::History history;
    float spelling_cost, paid;
    int32_t known_as = kNone;  // the word that has this text, or else the unknown one
  };
  struct State {
    int32_t history, prefix, token, first_into;
  };
  struct Arc : IncomingArc {
    int32_t target, next_into;
  };

  bool can_spell() const { return options_.unlisted_cost < kUnreached; }

  int32_t extend(int32_t prefix, int32_t letter) {
    auto [found, is_new] = prefix_numbers_.insert(key_of(prefix, letter), kNone);
    if (!is_new) return found;
    Prefix next = prefixes_[prefix];
    const int32_t* node = next.node == kNone ? nullptr : lexicon_.children.find(key_of(next.node, letter));
    float ahead = node ? lexicon_.nodes[*node].least_cost : kUnreached;
    if (can_spell()) {
      next.spelling_cost += lexicon_.spelling.cost(&next.history, lexicon_.letters[letter]);
      ahead = std::min(ahead, options_.unlisted_cost + next.spelling_cost);
    }
    if (ahead == kUnreached) return kNone;
    prefixes_.push_back({prefix, letter, node ? *node : kNone, next.history, next.spelling_cost, ahead + options_.word_penalty});
    return found = prefixes_.size() - 1;
  }

  std::string text_of(int32_t prefix) const {
    std::string text;
    for (; prefix; prefix = prefixes_[prefix].parent) {
      const std::string& letter = lexicon_.letters[prefixes_[prefix].letter];
      text.append(letter.rbegin(), letter.rend());
    }
    std::reverse(text.begin(), text.end());
    return text;
  }

  // Visits each word that these letters make, with the cost still owed and the history after it.
  template <class Visit>
  void end_word(int32_t history, int32_t number, Visit visit) {
    if (!number) return visit(0, 0, history);
    if (can_spell() && prefixes_[number].known_as == kNone) {
      const auto known = lexicon_.word_of_text.find(text_of(number));
      prefixes_[number].known_as = known == lexicon_.word_of_text.end() ? lexicon_.unknown() : known->second;
    }
    const Prefix prefix = prefixes_[number];
    auto say = [&](int32_t word, int32_t label, float cost) {
      const Acceptor::Move move = lm_.move(history, word);
      const float owed = move.cost - lexicon_.words[word].unigram_cost + cost + options_.word_penalty - prefix.paid;
      if (owed < kUnreached) visit(label, owed, move.target);
    };
    for (int32_t i = prefix.node == kNone ? kNone : lexicon_.nodes[prefix.node].first_end; i != kNone; i = lexicon_.ends[i].next) {
      const CtcLexicon::End& end = lexicon_.ends[i];
      say(end.word, end.word, lexicon_.words[end.word].cost + end.cost);
    }
    if (prefix.known_as >= lexicon_.unknown())
      say(prefix.known_as, lexicon_.unknown() + number,
          options_.unlisted_cost + prefix.spelling_cost + lexicon_.spelling.end_cost(prefix.history));
  }

  int32_t state_of(int32_t history, int32_t prefix, int32_t token) {
    const int32_t place = places_.insert(key_of(history, prefix), states_.size()).first;
    const auto [state, is_new] = state_numbers_.insert(key_of(place, token), states_.size());
    if (is_new) states_.push_back({history, prefix, token, kNone});
    return state;
  }

  void add_arc(int32_t source, int32_t id, int32_t token, int32_t word, float cost, int32_t target) {
    require(arcs_.size() < kMaxLatticeSize, "the search is too large; narrow the beam, or cut the utterance");
    arcs_.push_back({{source, id, token, word, cost}, target, std::exchange(states_[target].first_into, arcs_.size())});
  }

  // The range of the arcs that leave a state with a token.
  std::pair<int32_t, int32_t> arcs_of(int32_t state, int32_t token) {
    auto [range, is_new] = ranges_.insert(key_of(state, token));
    if (is_new) {
      range.first = arcs_.size();
      make_arcs(state, token);
      range.second = arcs_.size();
    }
    return range;
  }

  void make_arcs(int32_t state, int32_t token) {
    const State from = states_[state];
    const int32_t id = 2 * token + 2;
    if (token == from.token) return add_arc(state, id - 1, token, 0, 0, state);
    if (token == lexicon_.blank) return add_arc(state, id, token, 0, 0, state_of(from.history, from.prefix, token));
    const CtcToken& said = lexicon_.tokens[token];
    auto go_on = [&](int32_t word, float cost, int32_t history, int32_t before) {
      int32_t prefix = before;
      for (int32_t letter : said.letters)
        if ((prefix = extend(prefix, letter)) == kNone) return;
      cost += prefixes_[prefix].paid - prefixes_[before].paid;
      if (!said.ends) return add_arc(state, id, token, word, cost, state_of(history, prefix, token));
      // Tokens with letters either begin words or end them, so this arc has only one word.
      end_word(history, prefix, [&](int32_t ended, float owed, int32_t after) {
        add_arc(state, id, token, ended ? ended : word, cost + owed, state_of(after, 0, token));
      });
    };
    if (said.begins || (!lexicon_.marks_words && from.prefix))
      end_word(from.history, from.prefix, [&](int32_t word, float owed, int32_t after) { go_on(word, owed, after, 0); });
    if (!said.begins) go_on(0, 0, from.history, from.prefix);
  }

  const CtcLexicon& lexicon_;
  Acceptor& lm_;
  const CtcOptions options_;
  std::vector<int32_t> usable_;
  std::vector<std::pair<float, int32_t>> likely_;
  std::vector<Prefix> prefixes_;
  std::vector<State> states_;
  std::vector<Arc> arcs_;
  FlatMap<int32_t> prefix_numbers_, places_, state_numbers_;
  FlatMap<std::pair<int32_t, int32_t>> ranges_;
};

}  // namespace

SearchResult ctc_search(const CtcLexicon& lexicon, Acceptor& lm, Scorer& scorer, const CtcOptions& options,
                        std::vector<std::string>* spelt) {
  CtcSpace space(lexicon, lm, options);
  require(space.num_pdfs() <= scorer.num_pdfs(), "the graph uses more pdfs than the model scores");
  SearchResult result = Search(space, scorer, options).run();
  *spelt = space.name_unlisted(&result.lattice);
  return result;
}

}  // namespace dtlib
