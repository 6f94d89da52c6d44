// Pools for C++17: a managed pointer owns an array in a pool, and a guard pins it for a scope.
//
//     mai::pool pool(256 << 20);
//     mai::managed_ptr<double, 2> field(pool, {rows, columns}, 0.0);
//     mai::guard row(field[7]);
//     row[3] = 1;
//
// Failures throw std::system_error. Objects keep their addresses while they are evicted, so any
// type will do, unless the pool has an arena: the host must then be able to touch that, and T must
// not mind being moved as bytes.
#ifndef MAI_POOL_HPP
#define MAI_POOL_HPP

#include "mai_pool.h"

#include <array>
#include <cerrno>
#include <functional>
#include <memory>
#include <mutex>
#include <new>
#include <system_error>
#include <type_traits>
#include <utility>
#include <vector>

namespace mai
{

namespace detail
{

[[noreturn]] inline void fail()
{
    throw std::system_error(errno, std::generic_category(), mai_pool_error());
}

template <class T> T *checked(T *result)
{
    if (!result)
        fail();
    return result;
}

// Destructors need their objects in memory. When other pins leave no room, they are put off.
class pool_state
{
  public:
    pool_state(std::size_t bytes, const mai_pool_options *options)
        : handle(checked(mai_pool_new(bytes, options)))
    {
    }
    pool_state(const pool_state &) = delete;
    pool_state &operator=(const pool_state &) = delete;
    ~pool_state()
    {
        catch_up();
        mai_pool_free(handle);
    }

    // `ending` returns false if it must be tried again. With no memory to note it, it is dropped.
    template <class Ending> void put_off(Ending ending) noexcept
    try {
        std::lock_guard<std::mutex> hold(lock);
        overdue.emplace_back(std::move(ending));
    } catch (const std::bad_alloc &) {
        return;
    }

    bool is_behind() noexcept
    {
        std::lock_guard<std::mutex> hold(lock);
        return !overdue.empty();
    }

    void catch_up() noexcept
    {
        std::vector<std::function<bool()>> endings;
        {
            std::lock_guard<std::mutex> hold(lock);
            endings.swap(overdue);
        }
        for (auto &ending : endings) {
            if (!ending())
                put_off(std::move(ending));
        }
    }

    mai_pool *const handle;

  private:
    std::mutex lock;
    std::vector<std::function<bool()>> overdue;
};

template <class T> void destroy_backwards(T *data, std::size_t count) noexcept
{
    while (count > 0)
        data[--count].~T();
}

template <class T> class array
{
  public:
    template <class... Arguments>
    array(std::shared_ptr<pool_state> in, mai_content content, std::size_t length,
          const Arguments &...arguments)
        : count(length), pool(std::move(in))
    {
        static_assert(alignof(T) <= MAI_POOL_ALIGNMENT, "blocks are not aligned enough for T");
        if (count > SIZE_MAX / sizeof(T))
            throw std::bad_array_new_length();
        pool->catch_up();
        block = checked(mai_pool_alloc(pool->handle, count > 0 ? count * sizeof(T) : 1, content));
        T *data = nullptr;
        std::size_t made = 0;
        try {
            data = static_cast<T *>(checked(mai_pin(block, MAI_OVERWRITE)));
            for (; made < count; made++)
                ::new (static_cast<void *>(data + made)) T(arguments...);
        } catch (...) {
            destroy_backwards(data, made);
            if (data)
                mai_unpin(block);
            mai_block_free(block);
            throw;
        }
        mai_unpin(block);
    }
    array(const array &) = delete;
    array &operator=(const array &) = delete;
    ~array()
    {
        if (end(block, count, pool->is_behind() ? MAI_NO_WAIT : MAI_USUAL_WAIT))
            pool->catch_up();
        else
            pool->put_off(
                [ended = block, length = count] { return end(ended, length, MAI_NO_WAIT); });
    }

    mai_block *block;
    const std::size_t count;

  private:
    static bool end(mai_block *ended, std::size_t length, int wait_ms) noexcept
    {
        if constexpr (!std::is_trivially_destructible_v<T>) {
            mai_pinning pin = {ended, MAI_WRITE, nullptr};
            if (mai_pin_all(&pin, 1, wait_ms) != 0)
                return false;
            destroy_backwards(static_cast<T *>(pin.data), length);
            mai_unpin(ended);
        }
        mai_block_free(ended);
        return true;
    }

    std::shared_ptr<pool_state> pool;
};

} // namespace detail

// Copies share the pool, which lasts as long as any of them or of its arrays.
class pool
{
  public:
    explicit pool(std::size_t resident_bytes, const mai_pool_options *options = nullptr)
        : state(std::make_shared<detail::pool_state>(resident_bytes, options))
    {
    }

    // The same pool, for arrays of that content.
    pool with(mai_content of) const
    {
        pool other = *this;
        other.content = of;
        return other;
    }

    mai_pool *get() const noexcept
    {
        return state->handle;
    }

    mai_pool_stats stats() const
    {
        mai_pool_stats figures;
        if (mai_pool_get_stats(get(), &figures, sizeof figures) != 0)
            detail::fail();
        return figures;
    }

  private:
    template <class T, std::size_t Rank> friend class managed_ptr;

    std::shared_ptr<detail::pool_state> state;
    mai_content content = MAI_CONTENT_DATA;
};

// An array of that many dimensions. Each row of the last is a block, which is pinned by itself.
// Copies share the array, as those of a std::shared_ptr do.
template <class T, std::size_t Rank = 1> class managed_ptr
{
  public:
    using row_type = managed_ptr<T, Rank - 1>;

    managed_ptr() noexcept = default;

    template <class... Arguments>
    managed_ptr(const pool &in, const std::array<std::size_t, Rank> &extents,
                const Arguments &...arguments)
        : rows(std::make_shared<row_list>())
    {
        rows->all.reserve(extents[0]);
        for (std::size_t i = 0; i < extents[0]; i++)
            rows->all.emplace_back(in, rest_of(extents), arguments...);
    }

    std::size_t size() const noexcept
    {
        return rows ? rows->all.size() : 0;
    }
    explicit operator bool() const noexcept
    {
        return rows != nullptr;
    }
    void reset() noexcept
    {
        rows.reset();
    }

    row_type &operator[](std::size_t index)
    {
        return rows->all[index];
    }
    const row_type &operator[](std::size_t index) const
    {
        return rows->all[index];
    }
    row_type *begin()
    {
        return rows ? rows->all.data() : nullptr;
    }
    const row_type *begin() const
    {
        return rows ? rows->all.data() : nullptr;
    }
    row_type *end()
    {
        return begin() + size();
    }
    const row_type *end() const
    {
        return begin() + size();
    }

  private:
    // A vector may destroy its elements in any order.
    struct row_list {
        ~row_list()
        {
            while (!all.empty())
                all.pop_back();
        }
        std::vector<row_type> all;
    };

    static auto rest_of(const std::array<std::size_t, Rank> &extents)
    {
        std::array<std::size_t, Rank - 1> rest;
        for (std::size_t i = 1; i < Rank; i++)
            rest[i - 1] = extents[i];
        if constexpr (Rank == 2)
            return rest[0];
        else
            return rest;
    }

    std::shared_ptr<row_list> rows;
};

template <class T> class managed_ptr<T, 1>
{
  public:
    managed_ptr() noexcept = default;

    // Each element is made by T(arguments...), in order. They are destroyed in the opposite order.
    template <class... Arguments>
    explicit managed_ptr(const pool &in, std::size_t count = 1, const Arguments &...arguments)
        : shared(std::make_shared<detail::array<T>>(in.state, in.content, count, arguments...))
    {
    }

    std::size_t size() const noexcept
    {
        return shared ? shared->count : 0;
    }
    explicit operator bool() const noexcept
    {
        return shared != nullptr;
    }
    void reset() noexcept
    {
        shared.reset();
    }
    mai_block *block() const noexcept
    {
        return shared ? shared->block : nullptr;
    }

    friend bool operator==(const managed_ptr &a, const managed_ptr &b) noexcept
    {
        return a.shared == b.shared;
    }
    friend bool operator!=(const managed_ptr &a, const managed_ptr &b) noexcept
    {
        return a.shared != b.shared;
    }
    friend bool operator<(const managed_ptr &a, const managed_ptr &b) noexcept
    {
        return a.shared < b.shared;
    }

  private:
    template <class Element> friend class guard;

    std::shared_ptr<detail::array<T>> shared;
};

enum class load {
    now,     // the guard is made once the array is in memory
    ahead,   // it is pinned and starts to load at once; the first access waits
    deferred // nothing is pinned until the first access
};

// Pins an array until it ends, and keeps it alive. A guard<const T> only reads, so nothing is
// written back, not even a mutable member; that is what a const managed pointer gives. A guard
// belongs to one thread at a time.
template <class T> class guard
{
    using element = std::remove_const_t<T>;
    using pointer =
        std::conditional_t<std::is_const_v<T>, const managed_ptr<element>, managed_ptr<element>>;

  public:
    explicit guard(pointer &to, load when = load::now) : shared(to.shared)
    {
        mai_pinning pin = request();
        if (when == load::now)
            data();
        else if (when == load::ahead && mai_pin_async(&pin, 1, MAI_USUAL_WAIT) != 0)
            detail::fail();
        pinned = when != load::deferred;
    }
    guard(guard &&other) noexcept
        : shared(std::move(other.shared)), address(std::exchange(other.address, nullptr)),
          pinned(std::exchange(other.pinned, false))
    {
    }
    guard &operator=(guard other) noexcept
    {
        std::swap(shared, other.shared);
        std::swap(address, other.address);
        std::swap(pinned, other.pinned);
        return *this;
    }
    ~guard()
    {
        if (pinned)
            mai_unpin(shared->block);
    }

    T *data() const
    {
        if (!address) {
            mai_pinning pin = request();
            void *start = pinned ? mai_pin_await(pin.block) : mai_pin(pin.block, pin.access);
            address = static_cast<T *>(detail::checked(start));
            pinned = true;
        }
        return address;
    }
    std::size_t size() const noexcept
    {
        return shared ? shared->count : 0;
    }
    T &operator[](std::size_t index) const
    {
        return data()[index];
    }
    T &operator*() const
    {
        return *data();
    }
    T *operator->() const
    {
        return data();
    }
    T *begin() const
    {
        return data();
    }
    T *end() const
    {
        return data() + size();
    }

  private:
    template <class... Elements> friend void pin_together(guard<Elements> &...guards);

    mai_pinning request() const noexcept
    {
        return {shared ? shared->block : nullptr, std::is_const_v<T> ? MAI_READ : MAI_WRITE,
                nullptr};
    }

    void adopt(const mai_pinning &pin) noexcept
    {
        if (std::exchange(pinned, true))
            mai_unpin(pin.block);
        address = static_cast<T *>(pin.data);
    }

    std::shared_ptr<detail::array<element>> shared;
    mutable T *address = nullptr;
    mutable bool pinned = false;
};

template <class T> guard(managed_ptr<T> &, load = load::now) -> guard<T>;
template <class T> guard(const managed_ptr<T> &, load = load::now) -> guard<const T>;

// Pins deferred guards in one step, so that threads which each need several cannot deadlock.
template <class... Elements> void pin_together(guard<Elements> &...guards)
{
    mai_pinning pins[] = {guards.request()...};
    if (mai_pin_all(pins, sizeof...(guards), MAI_USUAL_WAIT) != 0)
        detail::fail();
    const mai_pinning *next = pins;
    (guards.adopt(*next++), ...);
}

} // namespace mai

template <class T> struct std::hash<mai::managed_ptr<T>> {
    std::size_t operator()(const mai::managed_ptr<T> &pointer) const noexcept
    {
        return std::hash<mai_block *>()(pointer.block());
    }
};

#endif
