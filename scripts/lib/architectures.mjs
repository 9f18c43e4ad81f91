/** The architectures that kprio is packaged for, by Node's name for each. */
export const ARCHITECTURES = {
  x64: {
    debian: 'amd64',
    crossCompiler: 'x86_64-linux-gnu-gcc',
    crossPackages: ['gcc-x86-64-linux-gnu', 'libc6-dev-amd64-cross'],
  },
  arm64: {
    debian: 'arm64',
    crossCompiler: 'aarch64-linux-gnu-gcc',
    crossPackages: ['gcc-aarch64-linux-gnu', 'libc6-dev-arm64-cross'],
  },
};

export const FOREIGN_ARCHITECTURES = Object.keys(ARCHITECTURES).filter((a) => a !== process.arch);
