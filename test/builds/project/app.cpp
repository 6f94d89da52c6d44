#include <vector>

extern "C" std::size_t sweep(std::size_t *words, std::size_t count);

int main()
{
    std::vector<std::size_t> words(8 << 20);
    sweep(words.data(), words.size());
    return sweep(words.data(), words.size()) != words.size();
}
