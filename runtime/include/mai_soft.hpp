// Soft memory for C++17; see mai_soft.h. Values go by copy, so they must be trivially copyable.
//
//     mai::soft_array<spectrum> table(count, [](size_t index) { return compute(index); });
//     spectrum row = table.read(7);
//
// What a rebuild throws reaches the caller of the read. Other failures throw std::system_error.
#ifndef MAI_SOFT_HPP
#define MAI_SOFT_HPP

#include "mai_soft.h"

#include <cerrno>
#include <cstring>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <optional>
#include <string_view>
#include <system_error>
#include <type_traits>
#include <utility>

namespace mai
{

namespace soft_detail
{

inline thread_local std::exception_ptr thrown;

inline void check(int result)
{
    if (result > 0)
        std::rethrow_exception(std::exchange(thrown, nullptr));
    if (result < 0)
        throw std::system_error(errno, std::generic_category(), mai_soft_error());
}

template <class Handle> Handle *made(Handle *handle)
{
    check(handle ? 0 : -1);
    return handle;
}

template <auto free> struct freeing {
    template <class Handle> void operator()(Handle *handle) const noexcept
    {
        free(handle);
    }
};

// The function that rebuilds, at an address that stays, and its forms for C.
template <class T, class Key> struct builder {
    static_assert(std::is_trivially_copyable_v<T>, "soft values are copied as bytes");

    int build(Key key, void *out) const noexcept
    try {
        const T value = function(key);
        std::memcpy(out, &value, sizeof value);
        return 0;
    } catch (...) {
        thrown = std::current_exception();
        return 1;
    }

    static int by_index(void *self, std::size_t index, void *out) noexcept
    {
        return static_cast<builder *>(self)->build(index, out);
    }

    static int by_key(void *self, const void *key, std::size_t bytes, void *out) noexcept
    {
        if constexpr (std::is_same_v<Key, std::string_view>)
            return static_cast<builder *>(self)->build({static_cast<const char *>(key), bytes},
                                                       out);
        else
            return static_cast<builder *>(self)->build(*static_cast<const Key *>(key), out);
    }

    std::function<T(Key)> function;
};

template <class T, class Read> T value_from(Read read)
{
    alignas(T) unsigned char bytes[sizeof(T)];
    check(read(bytes));
    return *std::launder(reinterpret_cast<T *>(bytes));
}

template <class Swap> bool outcome_of(Swap swap)
{
    int swapped;
    check(swap(&swapped));
    return swapped != 0;
}

} // namespace soft_detail

// In each class, compare_and_swap compares bytes, padding included.
template <class T> class soft_array
{
  public:
    soft_array(std::size_t count, std::function<T(std::size_t)> rebuild)
        : source(new builder{std::move(rebuild)}), length(count),
          handle(soft_detail::made(
              mai_soft_array_new(count, sizeof(T), builder::by_index, source.get())))
    {
    }

    std::size_t size() const noexcept
    {
        return length;
    }
    T read(std::size_t index) const
    {
        return soft_detail::value_from<T>(
            [&](void *out) { return mai_soft_array_read(handle.get(), index, out); });
    }
    void write(std::size_t index, const T &value)
    {
        soft_detail::check(mai_soft_array_write(handle.get(), index, &value));
    }
    bool compare_and_swap(std::size_t index, const T &expected, const T &value)
    {
        return soft_detail::outcome_of([&](int *swapped) {
            return mai_soft_array_swap(handle.get(), index, &expected, &value, swapped);
        });
    }
    void forget(std::size_t index)
    {
        soft_detail::check(mai_soft_array_forget(handle.get(), index));
    }

  private:
    using builder = soft_detail::builder<T, std::size_t>;

    std::unique_ptr<builder> source;
    std::size_t length;
    std::unique_ptr<mai_soft_array, soft_detail::freeing<mai_soft_array_free>> handle;
};

// Keys are std::string_view, or of a type whose bytes are its value.
template <class Key, class T> class soft_table
{
    static_assert(std::is_same_v<Key, std::string_view> || std::is_floating_point_v<Key> ||
                      std::has_unique_object_representations_v<Key>,
                  "keys are compared as bytes");

  public:
    explicit soft_table(std::function<T(Key)> rebuild)
        : source(new builder{std::move(rebuild)}),
          handle(soft_detail::made(mai_soft_table_new(sizeof(T), builder::by_key, source.get())))
    {
    }

    T read(const Key &key) const
    {
        return soft_detail::value_from<T>(
            [&](void *out) { return call(mai_soft_table_read, key, out); });
    }
    void write(const Key &key, const T &value)
    {
        soft_detail::check(call(mai_soft_table_write, key, &value));
    }
    bool compare_and_swap(const Key &key, const T &expected, const T &value)
    {
        return soft_detail::outcome_of([&](int *swapped) {
            return call(mai_soft_table_swap, key, &expected, &value, swapped);
        });
    }
    void forget(const Key &key)
    {
        soft_detail::check(call(mai_soft_table_forget, key));
    }

  private:
    using builder = soft_detail::builder<T, Key>;

    template <class Function, class... Rest>
    int call(Function function, const Key &key, Rest... rest) const
    {
        if constexpr (std::is_same_v<Key, std::string_view>)
            return function(handle.get(), key.data(), key.size(), rest...);
        else
            return function(handle.get(), &key, sizeof key, rest...);
    }

    std::unique_ptr<builder> source;
    std::unique_ptr<mai_soft_table, soft_detail::freeing<mai_soft_table_free>> handle;
};

template <class T> class soft_queue
{
  public:
    explicit soft_queue(std::function<T(std::size_t)> rebuild)
        : source(new builder{std::move(rebuild)}),
          handle(soft_detail::made(mai_soft_queue_new(sizeof(T), builder::by_index, source.get())))
    {
    }

    std::size_t size() const noexcept
    {
        return mai_soft_queue_length(handle.get());
    }
    void push(std::size_t index)
    {
        soft_detail::check(mai_soft_queue_push(handle.get(), index, nullptr));
    }
    void push(std::size_t index, const T &value)
    {
        soft_detail::check(mai_soft_queue_push(handle.get(), index, &value));
    }
    std::optional<T> pop()
    {
        alignas(T) unsigned char bytes[sizeof(T)];
        int result = mai_soft_queue_pop(handle.get(), bytes);
        if (result < 0 && errno == ENOENT)
            return std::nullopt;
        soft_detail::check(result);
        return *std::launder(reinterpret_cast<T *>(bytes));
    }

  private:
    using builder = soft_detail::builder<T, std::size_t>;

    std::unique_ptr<builder> source;
    std::unique_ptr<mai_soft_queue, soft_detail::freeing<mai_soft_queue_free>> handle;
};

template <class T> class soft_kind;

template <class T> class soft_unique_ptr
{
  public:
    soft_unique_ptr() noexcept = default;

    explicit operator bool() const noexcept
    {
        return handle != nullptr;
    }
    void reset() noexcept
    {
        handle.reset();
    }
    T read() const
    {
        return soft_detail::value_from<T>(
            [&](void *out) { return mai_soft_ptr_read(handle.get(), out); });
    }
    void write(const T &value)
    {
        soft_detail::check(mai_soft_ptr_write(handle.get(), &value));
    }
    bool compare_and_swap(const T &expected, const T &value)
    {
        return soft_detail::outcome_of([&](int *swapped) {
            return mai_soft_ptr_swap(handle.get(), &expected, &value, swapped);
        });
    }
    void forget()
    {
        soft_detail::check(mai_soft_ptr_forget(handle.get()));
    }

    // Takes over a pointer. The result does not own it, and can be used while this one lasts.
    template <class Child> auto adopt(soft_unique_ptr<Child> &&child)
    {
        if (!child.handle.get_deleter().owned)
            child = soft_unique_ptr<Child>(mai_soft_ptr_share(child.handle.get()), true);
        soft_detail::check(mai_soft_ptr_adopt(handle.get(), child.handle.get()));
        return soft_unique_ptr<Child>(child.handle.release(), false);
    }

  protected:
    template <class Other> friend class soft_unique_ptr;
    friend class soft_kind<T>;

    struct releasing {
        void operator()(mai_soft_ptr *pointer) const noexcept
        {
            mai_soft_ptr_release(owned ? pointer : nullptr);
        }
        bool owned;
    };

    soft_unique_ptr(mai_soft_ptr *pointer, bool owned) noexcept : handle(pointer, releasing{owned})
    {
    }

    std::unique_ptr<mai_soft_ptr, releasing> handle{nullptr, releasing{true}};
};

template <class T> class soft_shared_ptr : public soft_unique_ptr<T>
{
  public:
    soft_shared_ptr() noexcept = default;
    soft_shared_ptr(soft_unique_ptr<T> &&unique) noexcept : soft_unique_ptr<T>(std::move(unique))
    {
    }
    soft_shared_ptr(const soft_shared_ptr &other) noexcept
        : soft_unique_ptr<T>(other ? mai_soft_ptr_share(other.handle.get()) : nullptr, true)
    {
    }
    soft_shared_ptr(soft_shared_ptr &&) noexcept = default;
    soft_shared_ptr &operator=(soft_shared_ptr other) noexcept
    {
        this->handle.swap(other.handle);
        return *this;
    }
    ~soft_shared_ptr() = default;
};

// It must outlast the use of its pointers.
template <class T> class soft_kind
{
  public:
    explicit soft_kind(std::function<T(std::size_t)> rebuild)
        : source(new builder{std::move(rebuild)}),
          handle(soft_detail::made(mai_soft_kind_new(sizeof(T), builder::by_index, source.get())))
    {
    }

    soft_unique_ptr<T> make_unique(std::size_t index) const
    {
        return {soft_detail::made(mai_soft_ptr_new(handle.get(), index)), true};
    }
    soft_shared_ptr<T> make_shared(std::size_t index) const
    {
        return make_unique(index);
    }

  private:
    using builder = soft_detail::builder<T, std::size_t>;

    std::unique_ptr<builder> source;
    std::unique_ptr<mai_soft_kind, soft_detail::freeing<mai_soft_kind_free>> handle;
};

} // namespace mai

#endif
