package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import java.nio.charset.Charset;
import java.util.List;

/** The values of one execution: the literals in its text, its parameters in the client's encoding, and the settings. */
public record Bindings(SqlText statement, List<Parameter> parameters, Charset charset, KnownSettings settings) {
    public Bindings(SqlText statement, List<Parameter> parameters, Charset charset) {
        this(statement, parameters, charset, KnownSettings.NONE);
    }
}
