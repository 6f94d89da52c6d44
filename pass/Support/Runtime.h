// Declarations of the runtime's entry points, which mai_abi.h documents.
#ifndef MAI_PASS_SUPPORT_RUNTIME_H
#define MAI_PASS_SUPPORT_RUNTIME_H

#include "include/mai_abi.h"

#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/Module.h"

namespace mai::runtime {

llvm::FunctionCallee allocate(llvm::Module &M);
llvm::FunctionCallee mark(llvm::Module &M);
llvm::FunctionCallee claim(llvm::Module &M);
llvm::FunctionCallee walk(llvm::Module &M);
llvm::FunctionCallee observe(llvm::Module &M);
llvm::FunctionCallee step(llvm::Module &M);
llvm::FunctionCallee batchOpen(llvm::Module &M);
llvm::FunctionCallee batchStage(llvm::Module &M);
llvm::FunctionCallee batchRecord(llvm::Module &M);
llvm::FunctionCallee batchStray(llvm::Module &M);
llvm::FunctionCallee batchClose(llvm::Module &M);
llvm::FunctionCallee errand(llvm::Module &M);
llvm::FunctionCallee offerStatic(llvm::Module &M);
llvm::FunctionCallee memcpy(llvm::Module &M);
llvm::FunctionCallee memmove(llvm::Module &M);
llvm::FunctionCallee memset(llvm::Module &M);
llvm::FunctionCallee check(llvm::Module &M);
llvm::FunctionCallee train(llvm::Module &M);
llvm::FunctionCallee sample(llvm::Module &M);

/// Calls __mai_peek.
llvm::Value *peek(llvm::IRBuilder<> &B, llvm::Value *Address, uint64_t Bytes);

/// These read the runtime's variables.
llvm::Value *minTrips(llvm::IRBuilder<> &B);
llvm::Value *minUnlikelyTrips(llvm::IRBuilder<> &B);
llvm::Value *minErrandTrips(llvm::IRBuilder<> &B);
llvm::Value *sampling(llvm::IRBuilder<> &B);

/// Keeps the program from starting with a runtime that lacks version MAI_2.
void requireSecondVersion(llvm::Module &M);

/// Withdraws what was inferred of a function before it called the runtime.
void noteCalls(llvm::Function &F);

/// Adds an empty constructor, and returns where its calls go.
llvm::Instruction *addConstructor(llvm::Module &M, llvm::StringRef Name,
                                  int Priority);

} // namespace mai::runtime

#endif
