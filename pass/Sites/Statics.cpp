#include "Sites/Statics.h"

#include "Analysis/ManagedMemory.h"
#include "Support/Runtime.h"
#include "Support/SiteIds.h"

#include "llvm/IR/IRBuilder.h"

using namespace llvm;
using namespace mai;

void mai::registerStatics(Module &M) {
  SmallVector<GlobalVariable *> Arrays;
  for (GlobalVariable &Global : M.globals())
    if (isManagedStatic(Global))
      Arrays.push_back(&Global);
  if (Arrays.empty())
    return;

  // It must run after the constructor that starts training, and before the
  // program's own.
  constexpr int Priority = 2;
  IRBuilder<> B(runtime::addConstructor(M, "mai.statics", Priority));
  SiteIds Ids(M);
  for (GlobalVariable *Array : Arrays)
    B.CreateCall(
        runtime::RegisterStatic.in(M),
        {Array, B.getInt64(bytesOfGlobal(*Array)), Ids.describe(*Array)});
}
