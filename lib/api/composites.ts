/** Structures and arrays. */
import { didYouMean, quoted, UserError } from "../text/errors.ts";
import type { Reader } from "./bytes.ts";
import { type Fields, type JsonValues, mismatch, named, type Type, type Values } from "./type.ts";

type Plain = Record<string, unknown>;

export function isPlainObject(json: unknown): json is Plain {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}

function placed(error: unknown, place: string): unknown {
  return error instanceof UserError ? error.at(place) : error;
}

/** Fields one after the other. Those that are left out get their defaults, and counts follow from their lists. */
export function sequence<F extends Fields>(fields: F): Omit<Type<Values<F>, JsonValues<F>>, "schema"> {
  const names = Object.keys(fields);
  const types = Object.values(fields);
  const listCounted = names.map((name) => names.find((other) => fields[other].schema.countField === name));
  const codec: Omit<Type<Plain>, "schema"> = {
    bytes: types.reduce((sum, { bytes }) => sum + bytes, 0),
    read(reader) {
      const values: Plain = {};
      let i = 0;
      try {
        for (; i < names.length; i++) values[names[i]] = types[i].read(reader, values);
      } catch (error) {
        throw placed(error, names[i]);
      }
      return values;
    },
    write(writer, values = {}) {
      for (let i = 0; i < names.length; i++) {
        const list = listCounted[i];
        types[i].write(writer, list ? (values[list] as unknown[] | undefined)?.length : values[names[i]]);
      }
    },
    toJson(values) {
      const json: Plain = {};
      for (let i = 0; i < names.length; i++) json[names[i]] = types[i].toJson(values[names[i]]);
      return json;
    },
    fromJson(json) {
      if (!isPlainObject(json)) throw mismatch("an object", json);
      const values: Plain = {};
      for (const name in json) {
        if (!Object.hasOwn(fields, name)) {
          const hint = didYouMean(name, names) ?? `the fields are: ${names.join(", ") || "none"}`;
          throw new UserError(`unknown field ${quoted(name)}`, hint);
        }
        try {
          if (json[name] !== undefined) values[name] = fields[name].fromJson(json[name]);
        } catch (error) {
          throw placed(error, name);
        }
      }
      return values;
    },
  };
  return codec as Omit<Type<Values<F>, JsonValues<F>>, "schema">;
}

export function struct<F extends Fields>(name: string, fields: F): Type<Values<F>, JsonValues<F>> {
  return { ...sequence(fields), schema: named({ kind: "types", name, fields }) };
}

function readElements<T>(element: Type<T, unknown>, reader: Reader, count: number): T[] {
  reader.require(count * element.bytes);
  const values: T[] = [];
  const noSiblings = {};
  while (values.length < count) values.push(element.read(reader, noSiblings));
  return values;
}

function elementsAsJson<T, J>(element: Type<T, J>, maxCount: number): Pick<Type<T[], J[]>, "toJson" | "fromJson"> {
  return {
    toJson: (values) => values.map((value) => element.toJson(value)),
    fromJson(json) {
      if (!Array.isArray(json) || json.length > maxCount) throw mismatch(`a list of up to ${maxCount}`, json);
      return json.map((each) => element.fromJson(each));
    },
  };
}

/** Always `count` elements. Those that are left out are zeros. */
export function array<T, J>(element: Type<T, J>, count: number): Type<T[], J[]> {
  return {
    ...elementsAsJson(element, count),
    schema: { ...element.schema, length: count },
    bytes: count * element.bytes,
    read: (reader) => readElements(element, reader, count),
    write(writer, values = []) {
      for (const value of values) element.write(writer, value);
      writer.extend((count - values.length) * element.bytes);
    },
  };
}

/** An array that is mostly unused. The elements at its end that are all zeros are not read, and not listed in JSON. */
export function sparseArray<T, J>(element: Type<T, J>, count: number): Type<T[], J[]> {
  const whole = array(element, count);
  return {
    ...whole,
    read(reader) {
      const start = reader.take(whole.bytes);
      let end = reader.position;
      while (end - 4 >= start && reader.view.getInt32(end - 4) === 0) end -= 4;
      while (end > start && reader.view.getUint8(end - 1) === 0) end--;
      reader.position = start;
      const values = readElements(element, reader, Math.ceil((end - start) / element.bytes));
      reader.position = start + whole.bytes;
      return values;
    },
  };
}

/** As many elements as an earlier field says, which can count up to `maxCount`. */
export function list<T, J>(element: Type<T, J>, countField: string, maxCount = 0xffff_ffff): Type<T[], J[]> {
  return {
    ...elementsAsJson(element, maxCount),
    schema: { ...element.schema, length: 0, countField },
    bytes: 0,
    read: (reader, siblings) => readElements(element, reader, siblings[countField] as number),
    write(writer, values = []) {
      for (const value of values) element.write(writer, value);
    },
  };
}
