package io.pgbraid.metadata.value;

import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One bound value, as it came over the wire.
 *
 * @param type the declared type's OID, or 0 to let the node infer it
 * @param value null for SQL NULL; text is in the session's client encoding
 */
public record Parameter(int type, boolean binary, byte @Nullable [] value) {
    public static Parameter text(@Nullable String value, Charset charset) {
        return new Parameter(0, false, value == null ? null : value.getBytes(charset));
    }

    /** The same values with these types, as far as there are types. */
    public static List<Parameter> typed(List<Parameter> values, List<Integer> types) {
        if (types.isEmpty()) {
            return values;
        }
        List<Parameter> typed = new ArrayList<>(values.size());
        for (Parameter value : values) {
            typed.add(
                    typed.size() < types.size()
                            ? new Parameter(types.get(typed.size()), value.binary, value.value)
                            : value);
        }
        return typed;
    }
}
