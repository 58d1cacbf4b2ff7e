// The tree of a CTC graph's listed words, and the model that spells the others.
#include <algorithm>

#include "ctc.h"

namespace dtlib {

void SpellingModel::learn(std::string_view word) {
  History history = kStart;
  for (size_t i = 0; i <= word.size(); ++i) {
    const uint8_t byte = i < word.size() ? word[i] : kEdge;
    for (int length = 0; length < kOrder; ++length) {
      const uint64_t key = context_key(history, length);
      const bool is_new = !counts_.insert(key << 8 | byte).first++;
      Context& context = contexts_.insert(key).first;
      context = {context.count + 1, context.kinds + is_new};
    }
    history = history << 8 | byte;
  }
}

float SpellingModel::cost(History* history, std::string_view bytes) const {
  float total = 0;
  if (!contexts_.find(0)) return total;
  for (const uint8_t byte : bytes) {
    float chance = 1.0f / 256;
    for (int length = 0; length < kOrder; ++length) {
      const uint64_t key = context_key(*history, length);
      const Context* context = contexts_.find(key);
      if (!context) break;
      const int32_t* count = counts_.find(key << 8 | byte);
      chance = ((count ? *count : 0) + context->kinds * chance) / (context->count + context->kinds);
    }
    total -= std::log(chance);
    *history = *history << 8 | byte;
  }
  return total;
}

CtcLexicon::CtcLexicon(std::vector<CtcToken> tokens_, int32_t blank, bool marks_words, std::vector<std::string> letters_,
                       std::vector<CtcWord> words_, int32_t num_listed, const std::vector<CtcSpelling>& spellings)
    : tokens(std::move(tokens_)), blank(blank), num_listed(num_listed), marks_words(marks_words),
      letters(std::move(letters_)), words(std::move(words_)) {
  require(in_range(blank, tokens.size()) && !tokens[blank].is_usable(), "the blank must be a token that spells nothing");
  require(num_listed >= 0 && in_range(unknown(), words.size()), "the unknown word must follow the listed ones");
  auto check = [&](const std::vector<int32_t>& spelt) {
    for (int32_t letter : spelt) require(in_range(letter, letters.size()), "a letter is out of range");
  };
  for (const CtcToken& token : tokens) check(token.letters);
  for (int32_t word = 0; size_t(word) < words.size(); ++word)
    if (!words[word].text.empty() && word_of_text.try_emplace(words[word].text, word).second && word <= num_listed)
      spelling.learn(words[word].text);
  for (const CtcSpelling& entry : spellings) {
    check(entry.letters);
    require(entry.word > 0 && entry.word <= num_listed && !entry.letters.empty(), "a spelling needs a listed word, and letters");
    int32_t node = 0;
    for (int32_t letter : entry.letters) {
      const auto [child, is_new] = children.insert(key_of(node, letter), nodes.size());
      if (is_new) nodes.emplace_back();
      node = child;
      nodes[node].least_cost = std::min(nodes[node].least_cost, words[entry.word].cost + entry.cost);
    }
    ends.push_back({entry.word, std::exchange(nodes[node].first_end, ends.size()), entry.cost});
  }
}

}  // namespace dtlib
