// Python's exceptions.
import { PyObject, PyType, tuple } from './objects.js';

const BASES = {
  BaseException: undefined,
  Exception: 'BaseException',
  ArithmeticError: 'Exception',
  OverflowError: 'ArithmeticError',
  ZeroDivisionError: 'ArithmeticError',
  AssertionError: 'Exception',
  AttributeError: 'Exception',
  ImportError: 'Exception',
  ModuleNotFoundError: 'ImportError',
  LookupError: 'Exception',
  IndexError: 'LookupError',
  KeyError: 'LookupError',
  MemoryError: 'Exception',
  NameError: 'Exception',
  UnboundLocalError: 'NameError',
  OSError: 'Exception',
  FileNotFoundError: 'OSError',
  RuntimeError: 'Exception',
  NotImplementedError: 'RuntimeError',
  RecursionError: 'RuntimeError',
  StopIteration: 'Exception',
  TypeError: 'Exception',
  ValueError: 'Exception',
  UnicodeError: 'ValueError',
  UnicodeDecodeError: 'UnicodeError',
  UnicodeEncodeError: 'UnicodeError',
} as const;

type ExceptionName = keyof typeof BASES;

export const exceptionTypes = {} as Record<ExceptionName, PyType>;
for (const [name, base] of Object.entries(BASES)) {
  exceptionTypes[name as ExceptionName] = new PyType(name, base && exceptionTypes[base]);
}

/** It is no JavaScript Error, whose stack would be slow to capture and would say nothing of the template. */
export class PyException extends PyObject {
  constructor(
    readonly type: PyType,
    readonly message: string,
    readonly args: readonly unknown[] = [message],
  ) {
    super();
  }

  override str(): string {
    return this.message;
  }
}

exceptionTypes.BaseException.withProperties<PyException>({
  args: ({ args }) => tuple([...args]),
  message: ({ message }) => message,
});

export function raise(name: ExceptionName, message: string): never {
  throw new PyException(exceptionTypes[name], message);
}

export function isRaised(error: unknown, name: ExceptionName): boolean {
  return error instanceof PyException && error.type.extends(exceptionTypes[name]);
}

/** V8 ends the process when it runs out of memory, so a size that is sure to do so is refused first. */
export function checkSize(size: number): void {
  if (size > 2 ** 25) raise('MemoryError', `${size} items are too many`);
}
