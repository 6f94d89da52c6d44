#include "Support/SiteIds.h"

#include "Support/Options.h"
#include "include/mai_abi.h"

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

Places::Places(Module &M) : M(M) {
  if (NamedMDNode *Names = M.getNamedMetadata(NamesKey))
    for (const MDNode *Pair : Names->operands())
      Symbols[Pair->getOperand(0)] =
          cast<MDString>(Pair->getOperand(1))->getString();
}

StringRef Places::symbolOf(const DILocation *Frame) const {
  const DISubprogram *Subprogram = Frame->getScope()->getSubprogram();
  StringRef Symbol = Symbols.lookup(Subprogram);
  return Symbol.empty() ? Subprogram->getName() : Symbol;
}

uint64_t Places::idOf(const Function &F, const DILocation *Loc) const {
  std::string Text = Loc ? "" : F.getName().str();
  raw_string_ostream Out(Text);
  for (const DILocation *Frame = Loc; Frame; Frame = Frame->getInlinedAt()) {
    // With -g, clang wraps and renumbers OpenMP regions, so these go by the
    // function around them and their own line.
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

const DILocation *mai::usersFrame(const DILocation *Frame) {
  while (Frame && Frame->getInlinedAt() &&
         Frame->getFilename().contains("/c++/"))
    Frame = Frame->getInlinedAt();
  return Frame;
}

std::string mai::asUTF8(StringRef Text) {
  return json::isUTF8(Text) ? Text.str() : json::fixUTF8(Text);
}

Constant *Places::describe(const Function &F, const DILocation *Loc) {
  const DILocation *Frame = usersFrame(Loc);
  return makePlace(idOf(F, Loc), Frame, Frame ? symbolOf(Frame) : F.getName());
}

uint64_t Places::idOf(const GlobalVariable &Array) {
  StringRef File =
      Array.hasLocalLinkage()
          ? sys::path::filename(Array.getParent()->getSourceFileName())
          : "";
  return MD5Hash((File + ":" + Array.getName()).str());
}

Constant *Places::describe(const GlobalVariable &Array) {
  return makePlace(idOf(Array), nullptr, Array.getName());
}

Constant *Places::makePlace(uint64_t Id, const DILocation *Frame,
                            StringRef Symbol) {
  std::string Names = asUTF8(sys::path::filename(
      Frame ? Frame->getFilename() : StringRef(M.getSourceFileName())));
  Names += '\0';
  if (isTraining())
    Names += asUTF8(demangle(Symbol));

  static_assert(sizeof(mai_place) ==
                2 * sizeof(uint64_t) + 2 * sizeof(uint32_t));
  IRBuilder<> B(M.getContext());
  Constant *Value = ConstantStruct::getAnon(
      {B.getInt64(Id), B.getInt32(Frame ? Frame->getLine() : 0),
       B.getInt32(Frame ? Frame->getColumn() : 0), describe(sectionOf(Id)),
       ConstantDataArray::getString(M.getContext(), Names)},
      /*Packed=*/true);
  return intern(Value, "mai.place");
}

StringSet<> Places::functionNames() const {
  StringSet<> Names;
  for (StringRef Symbol : make_second_range(Symbols))
    Names.insert(asUTF8(demangle(Symbol)));
  return Names;
}

const mai_section_plan *Places::sectionOf(uint64_t Id) const {
  return mai_plan_section_of(&planFor(M), Id);
}

Constant *Places::describe(const mai_section_plan *Section) {
  LLVMContext &Context = M.getContext();
  if (!Section)
    return ConstantPointerNull::get(PointerType::getUnqual(Context));
  // Numbers of the right width keep the target's byte order.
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

Constant *Places::intern(Constant *Value, StringRef Name) {
  Constant *&Known = Described[Value];
  if (!Known) {
    auto *Place = new GlobalVariable(M, Value->getType(), /*isConstant=*/true,
                                     GlobalValue::PrivateLinkage, Value, Name);
    Place->setAlignment(Align(alignof(mai_place)));
    Known = Place;
  }
  return Known;
}
