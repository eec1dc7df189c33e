package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import java.nio.charset.Charset;
import java.util.List;

/** The values of one execution: the literals in its text, and its parameters in the client's encoding. */
public record Bindings(SqlText statement, List<Parameter> parameters, Charset charset) {}
