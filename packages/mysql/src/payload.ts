const NULL_LENGTH = 0xfb;

/** Reads the fields of one packet in order. */
export class PayloadReader {
  constructor(
    readonly buffer: Buffer,
    public at: number,
    readonly end: number,
  ) {}

  /** Moves past this many bytes, and gives where they start. */
  skip(bytes: number): number {
    return (this.at += bytes) - bytes;
  }

  unsigned(bytes: number): number {
    return this.buffer.readUIntLE(this.skip(bytes), bytes);
  }

  /** A number where that is exact. */
  int64(isUnsigned: boolean): number | bigint {
    const at = this.skip(8);
    const high = isUnsigned ? this.buffer.readUInt32LE(at + 4) : this.buffer.readInt32LE(at + 4);
    const value = high * 2 ** 32 + this.buffer.readUInt32LE(at);
    if (Number.isSafeInteger(value)) return value;
    return isUnsigned ? this.buffer.readBigUInt64LE(at) : this.buffer.readBigInt64LE(at);
  }

  lengthCoded(): number | bigint {
    const first = this.unsigned(1);
    return first < 0xfc ? first : first === 0xfe ? this.int64(true) : this.unsigned(first - 0xfa);
  }

  /** A view of the packet, which holds its whole network chunk in memory. */
  bytes(): Buffer {
    return this.buffer.subarray(this.skip(Number(this.lengthCoded())), this.at);
  }

  text(): string {
    return this.buffer.toString('utf8', this.skip(Number(this.lengthCoded())), this.at);
  }

  /** Moves past a NULL of a text row, if one is next. */
  takeNull(): boolean {
    const isNull = this.buffer[this.at] === NULL_LENGTH;
    if (isNull) this.at++;
    return isNull;
  }
}

/** Builds one packet. It has the members that mysql2's `writePacket` uses. */
export class PayloadWriter {
  private store = Buffer.allocUnsafe(256);
  /** The first four bytes are the header's. */
  private at = 4;

  get buffer(): Buffer {
    return this.store.subarray(0, this.at);
  }

  length(): number {
    return this.at;
  }

  writeHeader(sequence: number): void {
    this.store.writeUIntLE(this.at - 4, 0, 3);
    this.store[3] = sequence;
  }

  unsigned(value: number, bytes: number): this {
    const at = this.reserve(bytes);
    this.store.writeUIntLE(value, at, bytes);
    return this;
  }

  int64(value: bigint): this {
    const at = this.reserve(8);
    this.store.writeBigUInt64LE(BigInt.asUintN(64, value), at);
    return this;
  }

  double(value: number): this {
    const at = this.reserve(8);
    this.store.writeDoubleLE(value, at);
    return this;
  }

  lengthCoded(value: number): this {
    if (value < NULL_LENGTH) return this.unsigned(value, 1);
    if (value < 2 ** 16) return this.unsigned(0xfc, 1).unsigned(value, 2);
    return value < 2 ** 24 ? this.unsigned(0xfd, 1).unsigned(value, 3) : this.unsigned(0xfe, 1).int64(BigInt(value));
  }

  raw(data: string | Uint8Array, size = Buffer.byteLength(data)): this {
    const at = this.reserve(size);
    if (typeof data === 'string') this.store.write(data, at);
    else this.store.set(data, at);
    return this;
  }

  sized(data: string | Uint8Array): this {
    const size = Buffer.byteLength(data);
    return this.lengthCoded(size).raw(data, size);
  }

  private reserve(bytes: number): number {
    if (this.at + bytes > this.store.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.store.length * 2, this.at + bytes + 256));
      this.store.copy(larger, 0, 0, this.at);
      this.store = larger;
    }
    return (this.at += bytes) - bytes;
  }
}
