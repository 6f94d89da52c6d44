#include "Support/SiteIds.h"

#include "Support/Markers.h"
#include "Support/Options.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Demangle/Demangle.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/MD5.h"
#include "llvm/Support/Path.h"

using namespace llvm;
using namespace mai;

static constexpr char NamesKey[] = "mai.functions";

void mai::recordFunctionNames(Module &M) {
  LLVMContext &Context = M.getContext();
  for (Function &F : M)
    if (DISubprogram *Subprogram = F.getSubprogram())
      M.getOrInsertNamedMetadata(NamesKey)->addOperand(MDNode::get(
          Context, {Subprogram, MDString::get(Context, F.getName())}));
}

void mai::forgetFunctionNames(Module &M) {
  if (NamedMDNode *Names = M.getNamedMetadata(NamesKey))
    M.eraseNamedMetadata(Names);
}

SiteIds::SiteIds(Module &M) : M(M) {
  if (NamedMDNode *Names = M.getNamedMetadata(NamesKey))
    for (const MDNode *Pair : Names->operands())
      Symbols[Pair->getOperand(0)] =
          cast<MDString>(Pair->getOperand(1))->getString();
}

StringRef SiteIds::symbolOf(const DILocation *Frame) const {
  const DISubprogram *Subprogram = Frame->getScope()->getSubprogram();
  StringRef Symbol = Symbols.lookup(Subprogram);
  return Symbol.empty() ? Subprogram->getName() : Symbol;
}

uint64_t SiteIds::idOf(const Function &F, const DILocation *Loc) const {
  std::string Text = Loc ? "" : F.getName().str();
  raw_string_ostream Out(Text);
  for (const DILocation *Frame = Loc; Frame; Frame = Frame->getInlinedAt()) {
    // With -g, clang wraps the function that it outlines for an OpenMP region
    // and numbers it differently. Such a frame is therefore identified by the
    // enclosing function and by its absolute line.
    auto [Symbol, Outlined] = symbolOf(Frame).split(".omp_");
    unsigned FirstLine =
        Outlined.empty() ? Frame->getScope()->getSubprogram()->getLine() : 0;
    Out << sys::path::filename(Frame->getFilename()) << ':' << Symbol << ':'
        << Frame->getLine() - FirstLine << ':' << Frame->getColumn() << ';';
    if (!Outlined.empty())
      break;
  }
  return MD5Hash(Text);
}

const DILocation *mai::userFrame(const DILocation *Frame) {
  while (Frame && Frame->getInlinedAt() &&
         Frame->getFilename().contains("/c++/"))
    Frame = Frame->getInlinedAt();
  return Frame;
}

std::string mai::formatId(uint64_t Id) {
  return utohexstr(Id, /*LowerCase=*/true, /*Width=*/2 * sizeof Id);
}

std::string mai::asUTF8(StringRef Text) {
  return json::isUTF8(Text) ? Text.str() : json::fixUTF8(Text);
}

Constant *SiteIds::describe(const Function &F, const DILocation *Loc) {
  const DILocation *Frame = userFrame(Loc);
  return makeDescriptor(idOf(F, Loc), Frame,
                        Frame ? symbolOf(Frame) : F.getName());
}

uint64_t SiteIds::idOf(const GlobalVariable &Array) {
  StringRef File =
      Array.hasLocalLinkage()
          ? sys::path::filename(Array.getParent()->getSourceFileName())
          : "";
  return MD5Hash((File + ":" + Array.getName()).str());
}

Constant *SiteIds::describe(const GlobalVariable &Array) {
  return makeDescriptor(idOf(Array), nullptr, Array.getName());
}

/// Builds a mai_place, which is the ABI's name for the descriptor of a site, a
/// loop or a function. The names of the file and of the function follow it.
Constant *SiteIds::makeDescriptor(uint64_t Id, const DILocation *Frame,
                                  StringRef Symbol, bool IsTable) {
  std::string Names = asUTF8(sys::path::filename(
      Frame ? Frame->getFilename() : StringRef(M.getSourceFileName())));
  Names += '\0';
  if (isTraining())
    Names += asUTF8(demangle(Symbol));

  static_assert(sizeof(mai_place) ==
                2 * sizeof(uint64_t) + 2 * sizeof(uint32_t));
  IRBuilder<> B(M.getContext());
  unsigned Column = Frame ? Frame->getColumn() : 0;
  Constant *Value = ConstantStruct::getAnon(
      {B.getInt64(Id), B.getInt32(Frame ? Frame->getLine() : 0),
       B.getInt32(IsTable ? MAI_TABLE_COLUMN : Column), describe(sectionOf(Id)),
       ConstantDataArray::getString(M.getContext(), Names)},
      /*Packed=*/true);
  return intern(Value, "mai.place");
}

StringSet<> SiteIds::functionNames() const {
  StringSet<> Names;
  for (StringRef Symbol : make_second_range(Symbols))
    Names.insert(asUTF8(demangle(Symbol)));
  return Names;
}

const mai_section_plan *SiteIds::sectionOf(uint64_t Id) const {
  return mai_plan_section_of(&usedPlan(), Id);
}

mai_loop_plan SiteIds::profileOf(const Loop &L) const {
  if (usedProfile().loops.count == 0)
    return {};
  return mai_plan_loop(&usedProfile(),
                       idOf(*L.getHeader()->getParent(), L.getStartLoc()));
}

mai_heat SiteIds::heatOf(const Loop &L) const {
  static const mai_cold_limits Limits = mai_plan_cold_limits(&usedProfile());
  return mai_plan_heat(&usedProfile(), Limits,
                       idOf(*L.getHeader()->getParent(), L.getStartLoc()));
}

bool SiteIds::isCold(const Loop &L) const {
  if (usedProfile().loops.count == 0 || isChecking())
    return false;
  if (const Function &F = *L.getHeader()->getParent(); isBatchedVersion(F))
    return F.hasFnAttribute(Attribute::Cold);
  mai_heat Heat = heatOf(L);
  if (Heat == MAI_HEAT_UNKNOWN)
    return L.getParentLoop() && isCold(*L.getParentLoop());
  // The profile has all the accesses of an innermost loop, but of a nest it may
  // lack the rows. Only its time then shows that there were few.
  if (L.isInnermost())
    return Heat != MAI_HEAT_HOT;
  return Heat == MAI_HEAT_COLD &&
         none_of(L.getLoopsInPreorder(), [&](const Loop *Inner) {
           return heatOf(*Inner) == MAI_HEAT_HOT;
         });
}

uint64_t SiteIds::idOfTable(const Loop &L, const Instruction &Access) const {
  const Function &F = *Access.getFunction();
  return MD5Hash(formatId(idOf(F, L.getStartLoc())) +
                 formatId(idOf(F, Access.getDebugLoc())));
}

Constant *SiteIds::describeTable(const Loop &L, const Instruction &Access) {
  const DILocation *Frame = userFrame(L.getStartLoc());
  return makeDescriptor(idOfTable(L, Access), Frame,
                        Frame ? symbolOf(Frame)
                              : Access.getFunction()->getName(),
                        /*IsTable=*/true);
}

Constant *SiteIds::describe(const mai_section_plan *Section) {
  LLVMContext &Context = M.getContext();
  if (!Section)
    return ConstantPointerNull::get(PointerType::getUnqual(Context));
  // Emit each field as a number of its own width, and not as raw bytes, so that
  // it gets the target's byte order.
  constexpr size_t Rest = offsetof(mai_section_plan, line_bytes);
  std::array<uint32_t, (sizeof *Section - Rest) / sizeof(uint32_t)> Words;
  std::memcpy(Words.data(), reinterpret_cast<const char *>(Section) + Rest,
              sizeof Words);
  IRBuilder<> B(Context);
  return intern(ConstantStruct::getAnon(
                    {ConstantDataArray::getString(
                         Context, {Section->name, sizeof Section->name},
                         /*AddNull=*/false),
                     B.getInt32(Section->structure), B.getInt16(Section->lru),
                     B.getInt16(Section->transfer),
                     ConstantDataArray::get(Context, Words)}),
                "mai.section");
}

/// Returns a private global that holds \p Value. Equal values share one global.
Constant *SiteIds::intern(Constant *Value, StringRef Name) {
  Constant *&Known = Interned[Value];
  if (!Known) {
    auto *Global = new GlobalVariable(M, Value->getType(), /*isConstant=*/true,
                                      GlobalValue::PrivateLinkage, Value, Name);
    Global->setAlignment(Align(alignof(mai_place)));
    Known = Global;
  }
  return Known;
}
