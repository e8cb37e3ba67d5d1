//! Puts a program's objects in this process's memory, with LLVM's own linker. That takes no C compiler and no file.

use std::ffi::{CStr, c_void};
use std::ptr::{NonNull, null_mut};

use inkwell::llvm_sys::core::LLVMCreateMemoryBufferWithMemoryRangeCopy;
use inkwell::llvm_sys::error::{LLVMDisposeErrorMessage, LLVMErrorRef, LLVMGetErrorMessage};
use inkwell::llvm_sys::orc2::lljit::{
    LLVMOrcCreateLLJIT, LLVMOrcDisposeLLJIT, LLVMOrcLLJITAddObjectFile, LLVMOrcLLJITGetMainJITDylib,
    LLVMOrcLLJITLookup, LLVMOrcLLJITMangleAndIntern, LLVMOrcLLJITRef,
};
use inkwell::llvm_sys::orc2::{
    LLVMJITEvaluatedSymbol, LLVMJITSymbolFlags, LLVMJITSymbolGenericFlags, LLVMOrcAbsoluteSymbols,
    LLVMOrcCSymbolMapPair, LLVMOrcJITDylibDefine,
};

use super::machine;

/// Machine code, which stays in memory until this is dropped.
pub struct Code(LLVMOrcLLJITRef);

// SAFETY: LLVM's linker takes its own locks, and belongs to no thread.
unsafe impl Send for Code {}
// SAFETY: as for `Send`.
unsafe impl Sync for Code {}

impl Code {
    /// `imports` gives the address of each symbol that the objects need and do not define.
    pub fn new(objects: &[Vec<u8>], imports: &[(&CStr, NonNull<c_void>)]) -> Result<Self, String> {
        machine::initialise();
        let mut linker = null_mut();
        // SAFETY: a null builder stands for the defaults.
        checked(unsafe { LLVMOrcCreateLLJIT(&mut linker, null_mut()) })?;
        let code = Self(linker);
        // SAFETY: the linker is alive. It takes over each name, the definitions and each copy of an object.
        unsafe {
            let library = LLVMOrcLLJITGetMainJITDylib(linker);
            let mut symbols = Vec::from_iter(imports.iter().map(|(name, address)| {
                let exported = LLVMJITSymbolGenericFlags::LLVMJITSymbolGenericFlagsExported as u8;
                let flags = LLVMJITSymbolFlags { GenericFlags: exported, TargetFlags: 0 };
                LLVMOrcCSymbolMapPair {
                    Name: LLVMOrcLLJITMangleAndIntern(linker, name.as_ptr()),
                    Sym: LLVMJITEvaluatedSymbol { Address: address.expose_provenance().get() as u64, Flags: flags },
                }
            }));
            checked(LLVMOrcJITDylibDefine(library, LLVMOrcAbsoluteSymbols(symbols.as_mut_ptr(), symbols.len())))?;
            for object in objects {
                let copy =
                    LLVMCreateMemoryBufferWithMemoryRangeCopy(object.as_ptr().cast(), object.len(), c"".as_ptr());
                checked(LLVMOrcLLJITAddObjectFile(linker, library, copy))?;
            }
        }
        Ok(code)
    }

    /// Links all that a symbol leads to, and gives its address.
    pub fn address(&self, symbol: &CStr) -> Result<*const (), String> {
        let mut address = 0;
        // SAFETY: the linker is alive, and the name ends in a zero.
        checked(unsafe { LLVMOrcLLJITLookup(self.0, &mut address, symbol.as_ptr()) })?;
        Ok(std::ptr::with_exposed_provenance(address as usize))
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the linker is alive, and is not used again.
        _ = checked(unsafe { LLVMOrcDisposeLLJIT(self.0) });
    }
}

fn checked(error: LLVMErrorRef) -> Result<(), String> {
    if error.is_null() {
        return Ok(());
    }
    // SAFETY: taking the message uses up the error, and the message is freed once it is copied.
    unsafe {
        let message = LLVMGetErrorMessage(error);
        let text = CStr::from_ptr(message).to_string_lossy().into_owned();
        LLVMDisposeErrorMessage(message);
        Err(text)
    }
}
