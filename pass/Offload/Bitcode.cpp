// LLVM's writer has no option to omit its standard tables. So the module is
// written in full, and then copied block by block without them.
#include "Offload/Bitcode.h"

#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/Bitcode/LLVMBitCodes.h"
#include "llvm/Bitstream/BitstreamReader.h"
#include "llvm/Bitstream/BitstreamWriter.h"

using namespace llvm;
using namespace mai;

static constexpr unsigned MagicBits = 32;
/// The width of an abbreviation id. Two bits are enough for a block that
/// defines no abbreviations.
static constexpr unsigned CodeBits = 2;

/// Whether a block is left out. Besides the unused tables, that includes the
/// index of functions, which is optional and whose offsets would be wrong in
/// the copy.
static bool isOmitted(unsigned Block) {
  return is_contained(
      {bitc::METADATA_KIND_BLOCK_ID, bitc::OPERAND_BUNDLE_TAGS_BLOCK_ID,
       bitc::SYNC_SCOPE_NAMES_BLOCK_ID, bitc::VALUE_SYMTAB_BLOCK_ID},
      Block);
}

/// Copies the block at whose start \p In stands, without abbreviations. \p Info
/// holds the abbreviations that \p In needs to read it.
static void copyBlock(unsigned Block, BitstreamCursor &In,
                      BitstreamBlockInfo &Info, BitstreamWriter &Out) {
  if (isOmitted(Block))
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

SmallString<0> mai::compactBitcodeOf(const Module &M) {
  // WriteBitcodeToFile is not used because it would add a symbol table, which
  // only linkers read.
  SmallString<0> Full, Compact;
  {
    BitcodeWriter Writer(Full);
    Writer.writeModule(M);
    Writer.writeStrtab();
  }
  BitstreamCursor In(Full.str());
  BitstreamBlockInfo Info;
  In.setBlockInfo(&Info);
  {
    BitstreamWriter Out(Compact);
    Out.Emit(static_cast<uint32_t>(cantFail(In.Read(MagicBits))), MagicBits);
    for (unsigned Block = 0; Block != bitc::MODULE_BLOCK_ID;) {
      Block = cantFail(In.advance()).ID;
      copyBlock(Block, In, Info, Out);
    }
  }
  // Append the string table as it is. It starts at a byte boundary.
  Compact += Full.substr(In.getCurrentByteNo());
  return Compact;
}
