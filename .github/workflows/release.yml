# A Swift package's tag must hold the checksum of its XCFramework, which exists only after the build. So the tag
# `release-1.2.3` starts this, and it adds the tag `1.2.3` on a commit that has the checksum.
name: release
on:
  push:
    tags: ["release-*"]
permissions:
  contents: read
jobs:
  wheels:
    uses: ./.github/workflows/wheels.yml
  xcframework:
    runs-on: macos-latest
    steps:
      - uses: actions/checkout@v4
      - run: rustup default 1.95
      - run: cargo xtask libraries
      - run: swift run Examples
      - run: ditto -c -k --keepParent target/libraries/Gpuscope.xcframework Gpuscope.xcframework.zip
      - run: swift package compute-checksum Gpuscope.xcframework.zip > Gpuscope.xcframework.zip.sha256
      - uses: actions/upload-artifact@v4
        with:
          name: xcframework
          path: Gpuscope.xcframework.zip*
  publish:
    needs: [wheels, xcframework]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          path: assets
          merge-multiple: true
      - run: .github/prepare-release "${GITHUB_REF_NAME#release-}" "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" assets
      - name: Tag and publish
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          version=${GITHUB_REF_NAME#release-}
          git -c user.name='github-actions[bot]' -c user.email='41898282+github-actions[bot]@users.noreply.github.com' \
            commit -m "Name the XCFramework of $version" Package.swift
          git tag "$version"
          git push origin "refs/tags/$version"
          gh release create "$version" --generate-notes assets/*
