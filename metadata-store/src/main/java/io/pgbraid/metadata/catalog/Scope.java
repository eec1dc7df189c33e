package io.pgbraid.metadata.catalog;

import java.nio.charset.Charset;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Everything besides its text that decides what a statement means.
 *
 * @param role the current role, after SET ROLE
 * @param searchPath the schemas that unqualified names are sought in, as the home node resolves them for this role,
 *     pg_catalog included
 * @param temporaryRelations the session's temporary tables and views, on the home node, that the search path finds first
 * @param temporaryViews all of the session's, by name. One counts as security invoker if it has the current role's rights.
 * @param charset the client encoding, which node connections share
 * @param standardStrings the setting standard_conforming_strings
 * @param policyRoles for each role that is known not to bypass row-level security, the roles whose privileges it has
 */
public record Scope(
        Catalog catalog,
        String role,
        List<String> searchPath,
        Set<String> temporaryRelations,
        Map<String, View> temporaryViews,
        Charset charset,
        boolean standardStrings,
        Map<String, Set<String>> policyRoles) {

    /** Without temporary views, and with nothing known of roles. */
    public Scope(
            Catalog catalog,
            String role,
            List<String> searchPath,
            Set<String> temporaryRelations,
            Charset charset,
            boolean standardStrings) {
        this(catalog, role, searchPath, temporaryRelations, Map.of(), charset, standardStrings, Map.of());
    }

    public Scope withTemporaryViews(Map<String, View> views) {
        return new Scope(catalog, role, searchPath, temporaryRelations, views, charset, standardStrings, policyRoles);
    }

    public Scope withPolicyRoles(Map<String, Set<String>> roles) {
        return new Scope(
                catalog, role, searchPath, temporaryRelations, temporaryViews, charset, standardStrings, roles);
    }

    public Scope withCatalog(Catalog other) {
        return new Scope(
                other, role, searchPath, temporaryRelations, temporaryViews, charset, standardStrings, policyRoles);
    }
}
