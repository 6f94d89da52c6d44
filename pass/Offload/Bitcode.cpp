#include "Offload/Bitcode.h"

#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/Bitcode/LLVMBitCodes.h"
#include "llvm/Bitstream/BitstreamReader.h"
#include "llvm/Bitstream/BitstreamWriter.h"

using namespace llvm;
using namespace mai;

static constexpr unsigned MagicBits = 32;
/// Enough for a block without abbreviations.
static constexpr unsigned CodeBits = 2;

/// The index of functions is optional, and its offsets would be wrong.
static bool isSpare(unsigned Block) {
  return is_contained(
      {bitc::METADATA_KIND_BLOCK_ID, bitc::OPERAND_BUNDLE_TAGS_BLOCK_ID,
       bitc::SYNC_SCOPE_NAMES_BLOCK_ID, bitc::VALUE_SYMTAB_BLOCK_ID},
      Block);
}

/// \p In is at the start of a block, and has \p Info for its abbreviations.
static void copyBlock(unsigned Block, BitstreamCursor &In,
                      BitstreamBlockInfo &Info, BitstreamWriter &Out) {
  if (isSpare(Block))
    return cantFail(In.SkipBlock());
  if (Block == bitc::BLOCKINFO_BLOCK_ID) {
    Info = cantFail(In.ReadBlockInfoBlock()).value_or(BitstreamBlockInfo());
    return;
  }
  cantFail(In.EnterSubBlock(Block));
  Out.EnterSubblock(Block, CodeBits);
  for (BitstreamEntry Next = cantFail(In.advance());
       Next.Kind != BitstreamEntry::EndBlock; Next = cantFail(In.advance())) {
    if (Next.Kind == BitstreamEntry::SubBlock) {
      copyBlock(Next.ID, In, Info, Out);
      continue;
    }
    SmallVector<uint64_t> Record;
    unsigned Code = cantFail(In.readRecord(Next.ID, Record));
    if (Block != bitc::MODULE_BLOCK_ID || Code != bitc::MODULE_CODE_VSTOFFSET)
      Out.EmitRecord(Code, Record);
  }
  Out.ExitBlock();
}

SmallString<0> mai::leanBitcodeOf(const Module &M) {
  // WriteBitcodeToFile would add a symbol table, which only linkers read.
  SmallString<0> Full, Lean;
  {
    BitcodeWriter Writer(Full);
    Writer.writeModule(M);
    Writer.writeStrtab();
  }
  BitstreamCursor In(Full.str());
  BitstreamBlockInfo Info;
  In.setBlockInfo(&Info);
  {
    BitstreamWriter Out(Lean);
    Out.Emit(static_cast<uint32_t>(cantFail(In.Read(MagicBits))), MagicBits);
    for (unsigned Block = 0; Block != bitc::MODULE_BLOCK_ID;) {
      Block = cantFail(In.advance()).ID;
      copyBlock(Block, In, Info, Out);
    }
  }
  // The string table, which starts at a whole byte.
  Lean += Full.substr(In.getCurrentByteNo());
  return Lean;
}
