// Declares the runtime's entry points in a module, and emits calls of them.
// Each entry point is named once, here. mai_abi.h documents what they do.
#ifndef MAI_PASS_SUPPORT_RUNTIME_H
#define MAI_PASS_SUPPORT_RUNTIME_H

#include "include/mai_abi.h"

#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/Module.h"

// Gives the name of a runtime symbol as a string. A name that mai_abi.h does
// not declare is a compile error.
#define MAI_SYMBOL(Name) (static_cast<void>(sizeof(&(Name))), #Name)

namespace mai::runtime {

/// What the optimizer is told about the side effects of an entry point.
enum class Effects : uint8_t {
  /// The call may do anything. An allocator may throw, for example.
  Any,
  /// The call does not throw, but it may change any memory, as it does when the
  /// runtime applies the records of a batch.
  NoThrow,
  /// The call always returns, and it changes nothing that the program can see
  /// except through its arguments. Through those, data that a loop is going to
  /// overwrite may change before the loop reaches it.
  Leaf,
};

/// A function of the runtime that compiled code calls.
struct EntryPoint {
  const char *Name;
  /// One letter for the result and then one for each parameter: v for void, p
  /// for a pointer, i for an int and l for a 64-bit integer. A final dot means
  /// that the function is variadic.
  const char *Signature;
  Effects Kind;

  /// Declares the function in \p M, unless it is already declared there.
  llvm::FunctionCallee in(llvm::Module &M) const;

  /// Returns the calls of the function in \p M, without adding a declaration.
  llvm::SmallVector<llvm::CallBase *> callsIn(llvm::Module &M) const;
};

// Allocation sites, calls of allocation wrappers, and static arrays.
inline constexpr EntryPoint Allocate{MAI_SYMBOL(__mai_allocate), "plllpp",
                                     Effects::Any};
inline constexpr EntryPoint Mark{MAI_SYMBOL(__mai_mark), "l", Effects::Leaf};
inline constexpr EntryPoint Claim{MAI_SYMBOL(__mai_claim), "vlpp",
                                  Effects::Leaf};
inline constexpr EntryPoint RegisterStatic{MAI_SYMBOL(__mai_static), "vplp",
                                           Effects::Any};

// Announced loops. The ABI calls one run of such a loop a walk.
inline constexpr EntryPoint AnnounceLoop{MAI_SYMBOL(__mai_walk), "lplp.",
                                         Effects::Leaf};
inline constexpr EntryPoint Step{MAI_SYMBOL(__mai_step), "lpl.", Effects::Leaf};
inline constexpr EntryPoint Peek{MAI_SYMBOL(__mai_peek), "lpl", Effects::Leaf};

// Batches. The ABI calls the alias check of a direct access a stray.
inline constexpr EntryPoint BatchOpen{MAI_SYMBOL(__mai_batch_open), "pppllll",
                                      Effects::NoThrow};
inline constexpr EntryPoint BatchStage{MAI_SYMBOL(__mai_batch_stage), "lpl",
                                       Effects::NoThrow};
inline constexpr EntryPoint BatchRecord{MAI_SYMBOL(__mai_batch_record), "pplll",
                                        Effects::NoThrow};
inline constexpr EntryPoint BatchAliasCheck{MAI_SYMBOL(__mai_batch_stray),
                                            "vplll", Effects::NoThrow};
inline constexpr EntryPoint BatchClose{MAI_SYMBOL(__mai_batch_close), "vp",
                                       Effects::NoThrow};

// Offload. The ABI calls an offloadable loop an errand.
inline constexpr EntryPoint Offload{MAI_SYMBOL(__mai_errand), "lpppl",
                                    Effects::NoThrow};

// Large copies and fills.
inline constexpr EntryPoint Memcpy{MAI_SYMBOL(__mai_memcpy), "pppl",
                                   Effects::Leaf};
inline constexpr EntryPoint Memmove{MAI_SYMBOL(__mai_memmove), "pppl",
                                    Effects::Leaf};
inline constexpr EntryPoint Memset{MAI_SYMBOL(__mai_memset), "ppil",
                                   Effects::Leaf};

// The check mode, and training.
inline constexpr EntryPoint Check{MAI_SYMBOL(__mai_check), "v", Effects::Any};
inline constexpr EntryPoint Train{MAI_SYMBOL(__mai_train), "vp", Effects::Any};
inline constexpr EntryPoint Observe{MAI_SYMBOL(__mai_observe), "lplppp.",
                                    Effects::Leaf};
inline constexpr EntryPoint Sample{MAI_SYMBOL(__mai_sample), "vplp",
                                   Effects::Leaf};

/// Declares Sample. It needs attributes that no value of Effects describes.
llvm::FunctionCallee declareSample(llvm::Module &M);

/// Emits a call of __mai_peek, which reads \p Bytes at \p Address and returns 0
/// where a load would fault.
llvm::Value *peek(llvm::IRBuilder<> &B, llvm::Value *Address, uint64_t Bytes);

/// These load the trip counts below which a loop need not call the runtime: for
/// an ordinary loop, for one that accessed only small data in training, and for
/// an offloadable one.
llvm::Value *minTrips(llvm::IRBuilder<> &B);
llvm::Value *minUnlikelyTrips(llvm::IRBuilder<> &B);
llvm::Value *minOffloadTrips(llvm::IRBuilder<> &B);

/// Loads the variable that is nonzero while a training run samples addresses.
llvm::Value *sampling(llvm::IRBuilder<> &B);

/// Emits the decrement of a new thread-local counter, by which __mai_observe
/// samples the runs of a loop. Returns the counter's address, and the test of
/// whether it has run out.
std::pair<llvm::Value *, llvm::Value *> countDown(llvm::IRBuilder<> &B);

/// Makes the program refuse to start with a runtime that lacks the symbol
/// version MAI_2.
void requireSecondVersion(llvm::Module &M);

/// Drops the attributes that LLVM inferred for \p F before it had calls of the
/// runtime, and which those calls make untrue.
void dropInferredEffects(llvm::Function &F);

/// Adds an empty constructor to \p M, and returns the instruction before which
/// the caller should insert its calls.
llvm::Instruction *addConstructor(llvm::Module &M, llvm::StringRef Name,
                                  int Priority);

} // namespace mai::runtime

#endif
